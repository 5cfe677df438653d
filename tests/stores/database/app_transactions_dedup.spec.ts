import { test } from '@japa/runner'
import { randomBytes } from 'node:crypto'
import type { IsolationLevels } from '@adonisjs/lucid/types/database'

import { eachStore } from '../../support/stores.ts'
import { dedupKey } from '../../../src/stores/dedup_key.ts'
import type { Dedup, Transaction } from '../../../src/stores/contract/main.ts'
import { failureOf, onCleanup, open, openMigrated, SERVERS, useDatabase } from './helpers.ts'
import { batch, blockedBy, complete, dedup, HOUR, idsOf, times } from '../conformance/builders.ts'

const keyed = (id: unknown, options: Partial<Dedup> = {}) =>
  dedup({ key: dedupKey(null, `Job::${id}`), ...options })
const DEBOUNCE = { ttlMs: HOUR, replace: true, extend: true }

/** An app with a table of its own. `setting` is applied to each of its transactions. */
async function openApp(config: any, isolationLevel?: IsolationLevels, setting?: string) {
  const opened = await openMigrated(config)
  const { db, store } = opened
  await db.rawQuery('CREATE TABLE notes (n integer)')

  /** A transaction that has taken its snapshot. */
  async function begin() {
    // Lucid passes on only its second argument.
    const client: any = db.connection()
    const trx: Transaction = await client.transaction(undefined, { isolationLevel })
    onCleanup(() => trx.isCompleted || trx.rollback())
    if (setting) await trx.rawQuery(setting)
    await trx.from('queue_jobs_format')
    return trx
  }
  async function offer(trx: Transaction, key: Dedup, payload = 'new') {
    const result = await store.transactions!.enqueue(batch({ dedup: key, payload }), trx)
    return result!.outcome
  }
  return { ...opened, begin, offer }
}

type App = Awaited<ReturnType<typeof openApp>>

/** Dispatches and works with keys of its own. A lock in its way outlasts the store's patience. */
async function passBy({ q }: App) {
  const queue = randomBytes(4).toString('hex')
  for (const key of ['0', '7', 'f'].map((digit) => queue.padStart(64, digit))) {
    await q.run(await q.add({ queue, dedup: dedup({ key }) }), complete(null))
  }
}

async function hasSnapshotIsolation(config: any): Promise<boolean> {
  const { db } = await open(config)
  const [rows] = await db.rawQuery(`SHOW VARIABLES LIKE 'innodb_snapshot_isolation'`)
  return rows.length > 0
}

eachStore(
  'dedup in transactions',
  () => {
    for (const [level, snapshots] of [
      ['repeatable read', 'OFF'],
      ['repeatable read', 'ON'],
      ['serializable', 'ON'],
    ] as const) {
      test(`at ${level}, snapshot isolation ${snapshots}, it sees the present and locks no gap`, async ({
        assert,
      }) => {
        const config = await useDatabase('mysql')
        const setting = `SET innodb_snapshot_isolation = ${snapshots}`
        const app = await openApp(
          config,
          level,
          (await hasSnapshotIsolation(config)) ? setting : ''
        )
        const { db, store, q, begin, offer } = app
        const add = (queue: string, options: Partial<Dedup> = DEBOUNCE) =>
          q.add({ queue, dedup: keyed(queue, options) })
        const [started, ended, freed] = [await add('a'), await add('b'), await add('c', {})]
        await add('lapsed', { ttlMs: 1 })

        const trx = await begin()
        await trx.table('notes').insert({ n: 1 })
        const held = await q.hold(started)
        await q.run(ended, complete(null))
        const freeing = await q.hold(freed)
        await db.transaction(async (other) => {
          await offer(other, keyed('c'))
          await q.settle(freeing, complete(null))
        })
        const newer = await add('d')
        await q.run(await add('e'), complete(null))

        const outcomes = await Array.fromAsync(
          ['a', 'b', 'c', 'd', 'e', 'f', 'f', 'lapsed'],
          (id) => offer(trx, keyed(id, id === 'c' ? {} : DEBOUNCE))
        )
        assert.equal(outcomes.join(), 'extended,added,added,replaced,added,added,replaced,added')
        const chain = batch({
          startsChain: true,
          dedup: keyed('g'),
          ...blockedBy([await q.start()]),
        })
        await store.transactions!.enqueue(chain, trx)

        await passBy(app)
        assert.containSubset(await q.settle(held, complete(null)), { applied: [true] })
        await q.maintain()
        await trx.commit()
        assert.containSubset(await q.job(newer), { payload: 'new' })
        assert.lengthOf(await db.from('notes'), 1)
        assert.isEmpty(app.warnings)
      })
    }

    test('replacing the newest job, which has since ended, locks no gap', async ({ assert }) => {
      const app = await openApp(await useDatabase('mysql'))
      const id = await app.q.add({ dedup: keyed(1, DEBOUNCE) })
      const trx = await app.begin()
      await app.q.run(id, complete(null))
      assert.equal(await app.offer(trx, keyed(1, DEBOUNCE)), 'added')
      await passBy(app)
    })

    test("at the app's own limit on a wait, the dispatch alone fails", async ({ assert }) => {
      const config = await useDatabase('mysql')
      const app = await openApp(config, undefined, 'SET innodb_lock_wait_timeout = 1')
      const [holder, trx] = [await app.begin(), await app.begin()]
      await app.offer(holder, keyed(1))
      await trx.table('notes').insert({ n: 1 })
      const error = await failureOf(app.offer(trx, keyed(1)))
      assert.containSubset(error, { code: 'E_STORE_UNAVAILABLE' })
      await trx.commit()
      assert.lengthOf(await app.db.from('notes'), 1)
    })

    test('a savepoint that is rolled back after a claim went by locks no gap', async ({
      assert,
    }) => {
      const { store, q, begin } = await openApp(await useDatabase('mysql'))
      const trx = await begin()
      const kept = batch({ size: 2 })
      for (const end of ['rollback', 'commit'] as const) {
        const inner = await trx.transaction()
        await store.transactions!.enqueue(end === 'commit' ? kept : batch(), inner)
        await store.transactions!.enqueue(batch({ dedup: keyed(end), queue: 'keyed' }), inner)
        const due = await q.add({ due: { afterMs: 1 } })
        await q.pass()
        assert.deepEqual(await q.claimIds({ queues: ['default', 'keyed'] }), [due])
        await inner[end]()
        for (const queue of ['default', 'keyed']) await q.hold(await q.add({ queue }))
      }
      await trx.commit()
      assert.deepEqual(await q.list('pending'), idsOf(kept.items))
      assert.deepEqual(await q.counts('keyed'), { pending: 1, active: 2 })
    })

    test('with no second connection to be had, it does without', async ({ assert }) => {
      const config = await useDatabase('mysql')
      const { db, q } = await openMigrated(config)
      const { database: user } = config.connection
      await db.rawQuery(`CREATE USER ${user}@'127.0.0.1' WITH MAX_USER_CONNECTIONS 1`)
      onCleanup(() => db.rawQuery(`DROP USER ${user}@'127.0.0.1'`))
      await db.rawQuery(`GRANT ALL ON ${user}.* TO ${user}@'127.0.0.1'`)
      const connection = { ...config.connection, user, password: '' }
      const app = await open({ ...config, connection, pool: { min: 0, max: 1 } })

      const older = await q.add({ dedup: keyed('older') })
      await app.db.transaction(async (trx) => {
        await trx.from('queue_jobs')
        const newer = await q.add({ dedup: keyed('newer') })
        for (const [id, jobId] of Object.entries({ older, newer })) {
          const again = batch({ dedup: keyed(id, { replace: true }) })
          const result = await app.store.transactions!.enqueue(again, trx)
          assert.deepEqual(result, { outcome: 'replaced', jobId })
        }
      })
      assert.match(app.warnings[0], /no other connection answered/)
    })
  },
  ['mysql']
)

eachStore(
  'dedup in transactions',
  () => {
    for (const level of ['repeatable read', 'serializable'] as const) {
      test(`at ${level}, only a change to its own key is a conflict`, async ({ assert }) => {
        const app = await openApp(await useDatabase('postgres'), level)
        const { q, begin, offer } = app
        for (const n of [0, 1]) {
          await q.add({ dedup: keyed(`timed ${n}`, { ttlMs: HOUR }) })
          await q.add({ dedup: keyed(`lapsed ${n}`, { ttlMs: 1 }) })
        }
        const freed = await q.add({ queue: 'other', dedup: keyed('freed') })

        const both = [await begin(), await begin()]
        await q.run(freed, complete(null))
        assert.equal(await offer(both[0], keyed('freed')), 'added')
        for (const [n, trx] of both.entries()) {
          assert.equal(await offer(trx, keyed(`fresh ${n}`)), 'added')
          assert.equal(await offer(trx, keyed(`lapsed ${n}`)), 'added')
          assert.equal(await offer(trx, keyed(`timed ${n}`, { extend: true })), 'extended')
        }
        await passBy(app)
        for (const trx of both) await trx.commit()
        assert.deepEqual(await q.counts(), { pending: 9 })

        const late = await begin()
        await q.add({ dedup: keyed('newer') })
        assert.containSubset(await failureOf(offer(late, keyed('newer'))), { code: '40001' })
      })
    }
  },
  ['postgres']
)

eachStore(
  'dedup in transactions',
  (name) => {
    test('behind a held key it waits for as long as the app would', async ({ assert }) => {
      const { q, begin, offer } = await openApp(await useDatabase(name))
      const [holder, patient] = [await begin(), await begin()]
      await offer(holder, keyed(1))
      const waiting = offer(patient, keyed(1))

      // Longer than any statement of the store's own may take.
      await q.pass(11_500)
      await holder.commit()
      assert.equal(await waiting, 'skipped')
      await patient.commit()
    }).timeout(60_000)

    test('those behind a key that is rolled back take it in turn', async ({ assert }) => {
      const app = await openApp(await useDatabase(name))
      const [holder, ...others] = await Promise.all(times(3, app.begin))
      await app.offer(holder, keyed(1))
      const outcomes = others.map(async (trx) => {
        const outcome = await app.offer(trx, keyed(1))
        await passBy(app)
        await trx.commit()
        return outcome
      })
      await app.db.from('notes')
      await holder.rollback()
      assert.sameMembers(await Promise.all(outcomes), ['added', 'skipped'])
    })

    test('replacing a job that a claim has locked is no deadlock', async ({ assert }) => {
      const { q, begin, offer } = await openApp(await useDatabase(name))
      const id = await q.add({ dedup: keyed(1, DEBOUNCE), payload: 'old' })

      // The two halves of a claim, with the dispatch between them.
      const [claim, trx] = [await begin(), await begin()]
      const index = name === 'mysql' ? 'FORCE INDEX (queue_jobs_by_state)' : ''
      await claim.rawQuery(`SELECT id FROM queue_jobs ${index} WHERE state = 'pending' FOR UPDATE`)
      const outcome = offer(trx, keyed(1, DEBOUNCE))
      await q.pass(100)
      await claim.from('queue_jobs').where({ id }).update({ state: 'active' })
      await claim.commit()

      assert.equal(await outcome, 'extended')
      await trx.commit()
      assert.containSubset(await q.job(id), { payload: 'old' })
    })

    test('transactions that debounce while workers claim all commit', async ({ assert }) => {
      const config = await useDatabase(name)
      const { db, offer } = await openApp(config)
      const { q } = await open(config)
      const lastRun = new Map<string, string>()
      let isDone = false
      const work = async () => {
        for (let isDrained = false; !isDrained;) {
          const wasDone = isDone
          const jobs = await q.claim({ limit: 3 })
          for (const { payload } of jobs) lastRun.set(payload.split(' ')[0], payload)
          await q.settle(jobs, complete(null))
          isDrained = wasDone && jobs.length === 0
        }
      }
      const working = Promise.all(times(2, work))

      const lastStored = new Map<string, string>()
      const produce = async (producer: number) => {
        for (let n = 0; n < 60; n++) {
          await db.transaction(async (trx) => {
            for (const key of [`${producer}a`, `${producer}b`]) {
              const outcome = await offer(trx, keyed(key, DEBOUNCE), `${key} ${n}`)
              if (outcome !== 'extended') lastStored.set(key, `${key} ${n}`)
            }
          })
        }
      }
      await Promise.all(times(4, produce)).finally(() => (isDone = true))
      await working
      assert.deepEqual(lastRun, lastStored)
    }).timeout(120_000)
  },
  SERVERS
)
