import { conformance } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import type { RedisConfig } from '../../support/servers/main.ts'
import { PERSISTENT_STORES, type StoreFixture } from '../../support/stores.ts'
import { countRows, readRedisKeys, withRawRedis } from '../../support/raw_contents.ts'
import { BRIEFLY, CANCEL, complete, completeChain, continueWith, debounced } from './builders.ts'
import { fail, HOUR, keyed, LATER, message, messageKey, once, ORDERED } from './builders.ts'
import { REMOVE, retry, settledBy, suspend } from './builders.ts'

const HALTING = keyed({ ...ORDERED, haltOnFailure: true })

/** The number of rows in each table, or the names of the Redis keys. */
async function contents({ name, db, config }: StoreFixture) {
  return name === 'redis' ? Object.keys(await readRedisKeys(config as RedisConfig)) : countRows(db)
}

/** Deletes the job's own record, and nothing that refers to it. */
async function deleteByHand({ name, db, config }: StoreFixture, id: string) {
  if (name !== 'redis') return db.from('queue_jobs').where('id', id).delete()
  await withRawRedis(config as RedisConfig, async (redis) => {
    const [jobs] = await redis.keys(`${(config as RedisConfig).keyPrefix}*:jobs`)
    await redis.hdel(jobs, id)
  })
}

conformance(
  'as stored',
  (it) => {
    it('a key with no jobs leaves nothing', async ({ assert, fixture, q }) => {
      await q.run(await q.add(), complete(null))
      await q.maintain()
      const before = await contents(fixture)

      const ids = await q.addMany(4, HALTING)
      await q.change(await q.add({ ...HALTING, due: LATER }), REMOVE)
      await q.change(ids[3], REMOVE)
      await q.run(ids[0], fail())
      await q.change(ids[0], REMOVE)
      for (const id of ids.slice(1, 3)) await q.run(id, complete(null))
      await q.add(debounced(HOUR))
      await q.change(await q.add({ ...HALTING, ...debounced(HOUR) }), REMOVE)

      // Redis leaves its lists of queues and leases to upkeep.
      if (fixture.name === 'redis') await q.maintain()
      assert.deepEqual(await contents(fixture), before)

      await q.run(await q.add(keyed({ rate: { max: 1, perMs: 10 } })), complete(null))
      await q.pass(12)
      await q.maintain()
      assert.deepEqual(await contents(fixture), before)
    })

    it('notes go with their job, whichever way it goes', async ({ assert, fixture, store, q }) => {
      const noted = async (id: string) => {
        const held = await q.hold(id)
        await store.saveNotes(held, [{ name: 'a', value: '1' }])
        return held
      }
      const trimmed = { ageMs: null, count: { limit: 1, scope: 'Job' } }
      await q.run(await q.add(), complete(null))
      await q.maintain()
      const before = await contents(fixture)

      for (const outcome of [complete(null), fail(null), complete(BRIEFLY), fail(trimmed)]) {
        await q.settle(await noted(await q.add()), outcome)
      }
      await q.settle(await noted(await q.add(HALTING)), complete(null))
      await q.pass()
      const newest = await noted(await q.add())
      await q.settle(newest, fail(trimmed))
      await q.change(newest.id, REMOVE)

      const part = await q.start()
      const steps = [continueWith({}, false), continueWith(settledBy([part]))]
      await q.settle(await noted(await q.start()), steps[0])
      await q.settle(await noted(steps[0].next.items[0].id), steps[1])
      await q.run(part, fail(BRIEFLY))
      await q.settle(await noted(steps[1].next.items[0].id), completeChain('1', BRIEFLY))
      await q.expire()
      await q.expire()
      assert.deepEqual(await contents(fixture), before)
    })

    it('messages and waits leave nothing', async ({ assert, fixture, store, q }) => {
      await q.run(await q.add(), complete(null))
      await q.maintain()
      const before = await contents(fixture)

      const ids = await q.addMany(4)
      const held = await q.claim()
      for (const job of held.slice(0, 3)) await q.settle(job, suspend({ timeoutMs: HOUR }))
      await q.settle(held[3], suspend({ key: messageKey('b'), timeoutMs: 1 }))
      await q.change(ids[0], REMOVE)
      await q.change(ids[1], { ...CANCEL, keepMs: 1 })
      await store.send(message('1', once(1)))
      await store.send(message('2'))
      assert.deepEqual(await q.unread(), ['2'])
      await store.send(message('unread', { key: messageKey('c'), keepMs: 1 }))
      await q.pass()
      await q.settle(await q.claim(), complete(null))
      await q.expire()
      assert.deepEqual(await contents(fixture), before)
    })

    it('upkeep repairs a key whose holder was deleted by hand', async ({
      assert,
      fixture,
      store,
      q,
    }) => {
      const ways = {
        active: (id: string) => q.hold(id),
        delayed: (id: string) => q.run(id, retry(LATER)),
        failed: (id: string) => q.run(id, fail()),
        waiting: (id: string) => q.run(id, suspend()),
        pending: async () => {},
      }
      for (const [queue, reach] of Object.entries(ways)) {
        const ids = await q.addMany(3, { queue, ...keyed(HALTING.key.limit, queue) })
        await reach(ids[0])
        await deleteByHand(fixture, ids[0])
        const repaired = await waitFor(async () => {
          const { repairedKeys } = await store.maintain()
          return repairedKeys
        }, `the key of the ${queue} job to be repaired`)
        assert.equal(repaired, 1)
        assert.deepEqual(await q.states(...ids), ['gone', 'pending', 'blocked'], queue)
      }

      await store.send(message('1'))
      await q.sweep()
      assert.deepEqual(await q.unread(), ['1'])
    })
  },
  PERSISTENT_STORES
)
