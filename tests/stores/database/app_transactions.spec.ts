import { test } from '@japa/runner'
import { randomBytes } from 'node:crypto'

import { waitFor } from '../../support/wait.ts'
import { eachStore, SQL_STORES } from '../../support/stores.ts'
import { codeOf, failureOf, hear, onCleanup, open, openMigrated } from './helpers.ts'
import { SERVERS, useDatabase } from './helpers.ts'
import { batch, blockedBy, complete, completeChain, continueWith } from '../conformance/builders.ts'
import { dedup, fail, idsOf, LATER, settlement, times } from '../conformance/builders.ts'

eachStore(
  'database transactions',
  (name) => {
    test('all that happens under the global transaction is rolled back', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      await db.rawQuery('CREATE TABLE notes (n integer)')
      const signals = await hear(q)
      await db.beginGlobalTransaction()

      await store.check()
      const plain = await q.add()
      await waitFor(() => signals.length > 0, 'a signal')
      const blocker = await q.start()
      const dependent = batch({ startsChain: true, ...blockedBy([blocker]) })
      await db.transaction(async (trx) => {
        await store.transactions!.enqueue(dependent, trx)
        await q.add({ dedup: dedup() })
      })
      await q.run(plain, complete(null))

      const held = await q.hold(blocker)
      const attempt = (outcome: () => any) =>
        store.transactions!.settle(async (trx) => {
          await trx.table('notes').insert({ n: 1 })
          return settlement(held, outcome())
        })
      await assert.rejects(() => attempt(() => assert.fail('It broke')), 'It broke')
      assert.containSubset(await attempt(completeChain), { applied: [true] })
      await q.maintain()
      assert.deepEqual(await q.counts(), { pending: 2 })
      assert.lengthOf(await db.from('notes'), 1)

      await db.rollbackGlobalTransaction()
      assert.deepEqual(await store.countJobs({ cap: null }), [])
      assert.lengthOf(await db.from('notes'), 0)
    })

    test('a batch that fails midway leaves none of itself', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      const taken = await q.add()
      const clashing = batch({ size: 5001 })
      clashing.items[5000].id = taken
      await failureOf(store.enqueue(clashing))
      await db.transaction((trx) => failureOf(store.transactions!.enqueue(clashing, trx)))
      assert.deepEqual(await q.counts(), { pending: 1 })
    })

    test('a transaction that has ended is refused', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      const trx = await db.transaction()
      await trx.rollback()
      const code = await codeOf(store.transactions!.enqueue(batch(), trx))
      assert.equal(code, 'E_UNSUPPORTED_FEATURE')
      assert.deepEqual(await q.counts(), {})
    })

    test('a settlement whose transaction did not commit is not applied', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      const deferred = name === 'mysql' ? '' : 'REFERENCES notes DEFERRABLE INITIALLY DEFERRED'
      await db.rawQuery(`CREATE TABLE notes (id integer PRIMARY KEY, parent integer ${deferred})`)
      const held = await q.hold(await q.add())
      const error = await failureOf(
        store.transactions!.settle(async (trx) => {
          await trx.table('notes').insert({ id: 1, parent: 2 })

          // MySQL defers no constraint. This is what it does to the loser of a deadlock.
          if (name === 'mysql') await trx.rawQuery('ROLLBACK')
          return settlement(held, complete())
        })
      )
      assert.match(error.message, /foreign key|rolled the transaction back/i)
      assert.lengthOf(await db.from('notes'), 0)
      assert.deepEqual(await q.states(held.id), ['active'])
      assert.containSubset(await q.settle(held, complete()), { applied: [true] })
    })
  },
  SQL_STORES
)

eachStore(
  'database transactions left open',
  (name) => {
    test('a dedup key that one has locked holds up no worker, and is freed', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      const again = () => batch({ dedup: dedup({ replace: true }) })
      for (const isTakenAgain of [true, false]) {
        const held = await q.hold(await q.add({ dedup: dedup() }))
        await db.transaction(async (trx) => {
          const result = await store.transactions!.enqueue(again(), trx)
          assert.deepEqual(result, { outcome: 'skipped', jobId: held.id })
          assert.containSubset(await q.settle(held, complete(null)), { applied: [true] })
          await q.maintain()
        })
        if (isTakenAgain) await q.run(await q.add({ dedup: dedup() }), complete(null))
        await q.maintain()
        assert.deepEqual(
          [await db.from('queue_jobs_dedup'), await db.from('queue_jobs_tasks')],
          [[], []]
        )
      }
    })

    test('its new rows hold up no worker that empties small tables', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      const keyed = () => ({ dedup: dedup({ key: randomBytes(32).toString('hex') }) })
      for (const size of [2, 10, 50]) {
        await Promise.all(times(size, () => q.add(keyed())))
        const held = await q.claim({ limit: size })
        const trx = await db.transaction()
        onCleanup(() => trx.isCompleted || trx.rollback())
        await store.transactions!.enqueue(batch(keyed()), trx)
        const { applied } = await q.settle(held, complete(null))
        assert.deepEqual(
          applied,
          times(size, () => true)
        )
        await trx.rollback()
      }
    })

    test('its snapshot does not hide a newer holder of a key', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      await db.transaction(async (trx) => {
        await trx.from('queue_jobs')
        const jobId = await q.add({ dedup: dedup(), due: LATER })
        const newer = batch({ dedup: dedup({ replace: true }), payload: '2' })
        assert.deepEqual(await store.transactions!.enqueue(newer, trx), {
          outcome: 'replaced',
          jobId,
        })
      })
      assert.deepEqual(await q.counts(), { delayed: 1 })
    })

    test('blockers that a crash left unchecked are checked by a sweep', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      const [good, bad] = [await q.start(), await q.start()]
      await q.run(good, completeChain())
      await q.run(bad, fail())
      const steps = [good, bad].map((id) => batch({ startsChain: true, ...blockedBy([id]) }))

      const trx = await db.transaction()
      for (const step of steps) await store.transactions!.enqueue(step, trx)
      await trx.rawQuery('COMMIT')
      await trx.rollback()
      const ids = steps.map(({ items }) => items[0].id)
      assert.deepEqual(await q.states(...ids), ['blocked', 'blocked'])
      await q.claim()
      assert.deepEqual(await q.states(...ids), ['active', 'failed'])
    })

    test('dispatches that do not pass it get by a pool that such fill', async ({ assert }) => {
      const config = { ...(await useDatabase(name)), pool: { min: 0, max: 2 } }
      const { db, q } = await openMigrated(config)
      const transactions = [await db.transaction(), await db.transaction()]
      const ids = await Promise.all(times(10, () => q.add()))
      assert.sameMembers(await q.list('pending'), ids)
      for (const trx of transactions) await trx.rollback()
    })

    test('four workers fan out and in through transactions, each job once', async ({ assert }) => {
      const config = { ...(await useDatabase(name)), pool: { min: 0, max: 3 } }
      const { q } = await openMigrated(config)
      const roots = await q.addMany(20, { name: 'Root', startsChain: true })
      const ran: string[] = []

      const work = async () => {
        const worker = await open(config)
        const { transactions } = worker.store
        const run = async (job: any) => {
          ran.push(job.id)
          const { applied } = await transactions!.settle(async (trx) => {
            if (job.name !== 'Root') return settlement(job, completeChain())
            const parts = batch({ size: 5, startsChain: true })
            await transactions!.enqueue(parts, trx)
            return settlement(job, continueWith(blockedBy(idsOf(parts.items))))
          })
          assert.deepEqual(applied, [true])
        }
        await waitFor(
          async () => {
            const jobs = await worker.q.claim({ limit: 10 })
            await Promise.all(jobs.map(run))
            return ran.length >= 140
          },
          'every job to run',
          100_000
        )
      }
      await Promise.all(times(4, work))
      assert.deepEqual([ran.length, new Set(ran).size], [140, 140])
      assert.deepEqual(new Set(await q.chainStates(...roots)), new Set(['completed']))
    }).timeout(120_000)
  },
  SERVERS
)
