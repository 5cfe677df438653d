import { conformance, type Context } from './suite.ts'
import { SQL_STORES } from '../../support/stores.ts'
import type { Transaction } from '../../../src/stores/contract/main.ts'
import { batch, CANCEL, complete, debounced, HOUR, keyed, ORDERED } from './builders.ts'
import { message, messageKey, settlement, suspend, type BatchOptions } from './builders.ts'

const IN_ORDER = keyed(ORDERED)

async function addIn({ store }: Context, trx: Transaction, options: BatchOptions = IN_ORDER) {
  const jobs = batch(options)
  await store.transactions!.enqueue(jobs, trx)
  return jobs.items[0].id
}

conformance(
  'keys in transactions',
  (it) => {
    it('only what commits takes a turn', async (context) => {
      const { assert, store, q, fixture } = context
      const undone = await fixture.db.transaction()
      await addIn(context, undone)
      await undone.rollback()

      const ids = await fixture.db.transaction(async (trx) => {
        const kept = []
        for (const end of ['rollback', 'commit', 'rollback'] as const) {
          const savepoint = await trx.transaction()
          const id = await addIn(context, savepoint, { ...IN_ORDER, priority: 9 })
          await savepoint[end]()
          if (end === 'commit') kept.push(id)
        }
        return [...kept, await addIn(context, trx), await addIn(context, trx)]
      })
      ids.push(await fixture.db.transaction((trx) => addIn(context, trx)), await q.add(IN_ORDER))
      assert.deepEqual(await q.counts(), { pending: 1, blocked: 4 })
      for (const id of ids) await q.run(id, complete(null))
      assert.notProperty(await store.maintain(), 'repairedKeys')
    })

    it('a debounce that is rolled back removes nothing', async (context) => {
      const { assert, q, fixture } = context
      const first = await q.add(debounced(HOUR))
      const undone = await fixture.db.transaction()
      await addIn(context, undone, debounced(1))
      await undone.rollback()
      await q.pass(2)
      assert.isEmpty(await q.claim())
      assert.deepEqual(await q.states(first), ['blocked'])

      const later = await fixture.db.transaction((trx) =>
        Array.fromAsync({ length: 2 }, () => addIn(context, trx, debounced(1)))
      )
      await q.pass(2)
      assert.deepEqual(await q.claimIds(), [later[1]])
      assert.deepEqual(await q.counts(), { active: 1 })
    })

    it('a settlement passes its key on only as it commits', async (context) => {
      const { assert, store, q } = context
      const [first, second] = await q.addMany(2, IN_ORDER)
      const held = await q.hold(first)
      const added: string[] = []
      const attempt = (token: string) =>
        store.transactions!.settle(async (trx) => {
          added.push(await addIn(context, trx))
          return settlement({ ...held, token }, complete(null))
        })
      await attempt('stale')
      assert.deepEqual(await q.counts(), { active: 1, blocked: 1 })
      await attempt(held.token)
      assert.deepEqual(await q.states(second, ...added), ['pending', 'gone', 'blocked'])
      for (const id of [second, added[1]]) await q.run(id, complete(null))
    })
  },
  SQL_STORES
)

// SQLite has one writer, so nothing else can happen while a transaction is open.
conformance(
  'keys in open transactions',
  (it) => {
    it('an open transaction holds up no worker and no dispatch', async (context) => {
      const { assert, store, q, fixture } = context
      const before = await q.addMany(2, IN_ORDER)
      const bounced = await q.add({ queue: 'other', ...debounced(HOUR) })
      const slow = await fixture.db.transaction(async (trx) => {
        const id = await addIn(context, trx)
        await addIn(context, trx, { queue: 'other', ...debounced(HOUR) })
        const quick = await fixture.db.transaction((other) => addIn(context, other))
        for (const one of [...before, quick, await q.add(IN_ORDER)])
          await q.run(one, complete(null))
        await q.change(bounced, CANCEL)
        assert.notProperty(await store.maintain(), 'repairedKeys')
        assert.isEmpty(await q.claim())
        return id
      })
      assert.deepEqual(await q.claimIds(), [slow])
      assert.deepEqual(await q.counts('other'), { blocked: 1, cancelled: 1 })
    })

    it('an open transaction holds up no job that joins a line', async (context) => {
      const { assert, q, fixture } = context
      const delayed = await q.add({ ...IN_ORDER, due: { afterMs: 1 } })
      await q.pass()
      await fixture.db.transaction(async (trx) => {
        await addIn(context, trx, keyed(ORDERED, 'b'))
        assert.deepEqual(await q.claimIds(), [delayed])
      })
    })

    it('a job that waits again is not held up by an open send', async (context) => {
      const { assert, store, q, fixture } = context
      const id = await q.add()
      await q.run(id, suspend())
      await fixture.db.transaction(async (trx) => {
        // Its snapshot keeps the row of the first wait from being purged.
        await trx.from('queue_jobs')
        await store.transactions!.send(message('1', { key: messageKey('b') }), trx)
        await store.send(message())
        await q.run(id, suspend({ note: 'second' }))
      })
      assert.deepEqual(await q.states(id), ['blocked'])
    })

    it('jobs that have committed go in the order dispatched', async (context) => {
      const { assert, q, fixture } = context
      const held = await q.hold(await q.add(IN_ORDER))
      const ids: string[] = []
      await fixture.db.transaction(async (slow) => {
        ids.push(await addIn(context, slow))
        ids.push(await fixture.db.transaction((quick) => addIn(context, quick)))
        ids.push(await addIn(context, slow))
      })
      assert.isEmpty(await q.claim())
      await q.settle(held, complete(null))
      for (const id of ids) await q.run(id, complete(null))
    })

    it('a crash between the commit and the admission loses no job or turn', async (context) => {
      const { assert, store, q, fixture } = context

      // Lucid does not hear of this commit, so nothing follows it.
      const crash = async (options: BatchOptions) => {
        const trx = await fixture.db.transaction()
        const id = await addIn(context, trx, options)
        await trx.rawQuery('COMMIT')
        await trx.rollback()
        assert.deepEqual(await q.states(id), ['blocked'])
        return id
      }
      await q.run(await crash(IN_ORDER), complete(null))

      const ids = [await crash(IN_ORDER), await q.add(IN_ORDER)]
      for (const id of ids) await q.run(id, complete(null))

      const [removed, next] = [await crash(IN_ORDER), await crash(IN_ORDER)]
      await q.change(removed, { type: 'remove' })
      assert.notProperty(await store.maintain(), 'repairedKeys')
      assert.deepEqual(await q.states(next), ['pending'])
      await q.run(next, complete(null))

      await q.add(debounced(HOUR))
      const last = await crash(debounced(1))
      await q.maintain()
      await q.pass(2)
      assert.deepEqual(await q.claimIds(), [last])
      assert.deepEqual(await q.counts(), { active: 1 })
    })
  },
  ['postgres', 'mysql']
)
