import { test } from '@japa/runner'

import { waitFor } from '../../support/wait.ts'
import { eachStore } from '../../support/stores.ts'
import { behindPgBouncer } from './pgbouncer.ts'
import { requires } from '../../support/servers/main.ts'
import { codeOf, hear, onCleanup, open, openMigrated, useDatabase, viaProxy } from './helpers.ts'
import { batch, blockedBy, complete, completeChain, idsOf } from '../conformance/builders.ts'
import { dedup, RELEASE, settlement, times } from '../conformance/builders.ts'

eachStore(
  'PgBouncer',
  (_, group) => {
    requires(group, 'pgbouncer')

    test('in transaction mode every job runs, and sessions stay clean', async ({ assert }) => {
      const { db, store, q, warnings } = await openMigrated(await behindPgBouncer('transaction'))
      await hear(q)
      assert.isFalse(store.notifies)
      assert.match(warnings.join(), /LISTEN does not work/)

      const ids = await Promise.all(times(60, () => q.add()))
      const work = async () => {
        const jobs = await q.claim({ limit: 10 })
        await q.settle(jobs, complete(null))
        return idsOf(jobs)
      }
      const ran = await Promise.all(times(6, work))
      assert.sameMembers(ran.flat(), ids)

      const blocker = await q.hold(await q.start())
      const dependent = batch({ startsChain: true, ...blockedBy([blocker.id]) })
      await db.transaction((trx) => store.transactions!.enqueue(dependent, trx))
      await store.transactions!.settle(async () => settlement(blocker, completeChain()))
      assert.deepEqual(await q.counts(), { pending: 1 })

      const sessions = [await db.transaction(), await db.transaction()]
      for (const trx of sessions) {
        const { rows } = await trx.rawQuery(`
          SELECT current_setting('enable_sort') AS sorts, count(*)::int AS prepared
          FROM pg_prepared_statements`)
        await trx.rollback()
        assert.deepEqual(rows, [{ sorts: 'on', prepared: 0 }])
      }
    })

    test('dedup in a transaction needs no second connection of a full pool', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await behindPgBouncer('transaction'))
      await q.add({ dedup: dedup() })
      const [trx, other] = [await db.transaction(), await db.transaction()]
      const outcomes = await Array.fromAsync([false, true], async (replace) => {
        const result = await store.transactions!.enqueue(batch({ dedup: dedup({ replace }) }), trx)
        return result!.outcome
      }).finally(() => Promise.all([trx.commit(), other.commit()]))
      assert.deepEqual(outcomes, ['skipped', 'replaced'])
    })

    test('in session mode notifications arrive', async ({ assert }) => {
      const { store, q } = await openMigrated(await behindPgBouncer('session'))
      const signals = await hear(q)
      await q.add()
      await waitFor(() => signals.length > 0, 'a signal')
      assert.isTrue(store.notifies)
    })
  },
  ['postgres']
)

eachStore(
  'database store',
  () => {
    for (const fault of ['cut', 'blackHole'] as const) {
      test(`the listener comes back after a ${fault}, and says what it missed`, async ({
        assert,
      }) => {
        const direct = await useDatabase('postgres')
        const producer = await openMigrated(direct)
        const { proxy, config } = await viaProxy(direct)
        const { q, warnings } = await open(config)
        const signals = await hear(q)

        proxy[fault]()
        await waitFor(() => warnings.length > 0, 'the loss to be noticed', 40_000)
        await proxy.restore()
        await waitFor(() => signals.length > 0, 'the listener to come back')
        await producer.q.add()
        await waitFor(() => signals.length > 1, 'a signal')
        assert.deepEqual(signals.at(0), { type: 'missed' })
        await waitFor(() => signals.at(-1)!.type === 'queue', 'the dispatch to be signalled')
      }).timeout(90_000)
    }

    test('text that the encoding lacks is refused, and is no outage', async ({ assert }) => {
      const config = await useDatabase('postgres')
      const { db } = await open(config)
      const database = `${config.connection.database}_latin`
      await db.rawQuery(
        `CREATE DATABASE ?? TEMPLATE template0 ENCODING LATIN1 LC_COLLATE 'C' LC_CTYPE 'C'`,
        [database]
      )
      onCleanup(() => db.rawQuery('DROP DATABASE ??', [database]))
      const { q } = await openMigrated({
        ...config,
        connection: { ...config.connection, database },
      })
      const held = await q.hold(await q.start())
      assert.equal(await codeOf(q.settle(held, completeChain('"🎉"'))), 'E_UNSUPPORTED_FEATURE')
      assert.containSubset(await q.settle(held, completeChain('"é"')), { applied: [true] })
    })

    test('tables go in the search path, or in the schema that their name gives', async ({
      assert,
    }) => {
      const config = await useDatabase('postgres')
      const { db } = await open(config)
      await db.rawQuery('CREATE SCHEMA one; CREATE SCHEMA "Two"')
      const qualified = { tableName: 'Two.jobs', schedulesTableName: 'Two.timers' }
      for (const { store, q } of [
        await openMigrated({ ...config, client: 'postgresql', searchPath: ['one'] }),
        await openMigrated({ ...config, client: 'postgres' }, qualified),
      ]) {
        await store.check()
        await q.run(await q.start(), completeChain())
      }
      assert.lengthOf(await db.from('one.queue_jobs_chains'), 1)
      assert.lengthOf(await db.from('Two.jobs_chains'), 1)
    })

    test("a dispatch is prepared on the app's connection, and outlives DISCARD ALL", async ({
      assert,
    }) => {
      const config = { ...(await useDatabase('postgres')), pool: { min: 1, max: 1 } }
      const { db, q } = await openMigrated(config, { notifier: false })
      const ids = [await q.add(), await q.add()]
      const { rows } = await db.rawQuery('SELECT statement FROM pg_prepared_statements')
      assert.lengthOf(rows, 1)
      assert.match(rows[0].statement, /^INSERT INTO "queue_jobs"/)

      await db.rawQuery('DISCARD ALL')
      ids.push(await q.add(), await q.add())
      assert.deepEqual(await q.claimIds(), ids)
    })

    test('deep in a backlog, priority holds and a job handed back is not lost', async ({
      assert,
    }) => {
      const { q } = await openMigrated(await useDatabase('postgres'))
      const ids = await q.addMany(3000)
      const claim = (limit: number) => q.claim({ limit, sweep: false })
      const [first] = await claim(2500)
      await claim(1)

      const urgent = await q.add({ priority: 1 })
      await q.settle(first, RELEASE)
      assert.deepEqual(idsOf(await claim(1)), [urgent])
      assert.deepEqual(idsOf(await claim(1000)), [first.id, ...ids.slice(2501)])
    })

    test('a claim reads a few rows of a table that grew since it was analysed', async ({
      assert,
    }) => {
      const config = await useDatabase('postgres')
      const { db, store, q } = await openMigrated(config, { notifier: false })
      await db.rawQuery('ALTER TABLE queue_jobs SET (autovacuum_enabled = false)')
      await db.rawQuery('VACUUM ANALYZE queue_jobs')
      await q.claim()
      await q.addMany(20_000)
      await q.settle(await q.claim({ limit: 10 }), complete(null))

      // A session reports its statistics as it ends, at the latest.
      await store.close()
      const read = await waitFor(async () => {
        const [row] = await db.from('pg_stat_user_tables').where('relname', 'queue_jobs')
        return row.n_tup_del === '10' && Number(row.seq_tup_read) + Number(row.idx_tup_fetch)
      }, 'the statistics')
      assert.isBelow(read, 100)
    })
  },
  ['postgres']
)
