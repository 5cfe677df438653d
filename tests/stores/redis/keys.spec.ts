import { test } from '@japa/runner'

import * as b from '../conformance/builders.ts'
import { dedupKey } from '../../../src/stores/dedup_key.ts'
import { lastingKeysOf, openStore, redisGroup, sharedStore, storeOn } from './support.ts'

const BIG = `"${'x'.repeat(5000)}"`
const key = (id: string, ttlMs: number | null = null) => b.dedup({ key: dedupKey(null, id), ttlMs })

redisGroup('keys', 'redis', () => {
  test('nothing is left of plain jobs once they are pruned', async ({ assert }) => {
    const { q, store, redis } = await sharedStore()
    await q.addMany(2500)
    await q.add({ payload: BIG, dedup: key('held') })
    await q.add({ dedup: key('timed', 1), groupId: 'group' })
    await q.settle(await q.claim({ limit: 5000 }), b.complete(null))

    const retried = await q.add({ queue: 'other', payload: BIG })
    await q.run(retried, b.retry())
    await q.hold(retried, { leaseMs: 1 })
    await q.expire()
    await q.run(retried, b.fail(b.BRIEFLY))

    await q.addMany(8, { queue: 'counted' })
    const counted = b.complete({ ageMs: 1, count: { limit: 3, scope: 'Job' } })
    await q.settle(await q.claim({ queues: ['counted'] }), counted)
    await q.change(await q.add({ due: b.LATER, dedup: key('a') }), { type: 'cancel', keepMs: 1 })
    await q.change(await q.add({ due: b.LATER, payload: BIG }), b.REMOVE)

    await store.setPaused('paused', true)
    await store.setPaused('paused', false)
    await store.heartbeat(b.workerReport('worker'), 1, [])
    await store.saveSchedule(b.schedule('nightly', 1), null)
    await store.removeSchedule('nightly')

    await q.expire()
    assert.deepEqual(await lastingKeysOf(redis), ['{queue}:meta'])
    assert.sameMembers(await redis.hkeys('{queue}:meta'), ['format', 'sequence', 'legacy_cursor'])
  })

  test('nothing is left of chains once they are pruned', async ({ assert }) => {
    const { q, store, redis } = await sharedStore()
    const [good, bad] = [await q.start({ dedup: key('chain', b.HOUR) }), await q.start()]
    const joined = await q.start(b.blockedBy([good, good]))
    await q.start(b.blockedBy([good, bad]))
    await q.start(b.blockedBy(['missing'], 1))
    await q.change(await q.start(b.blockedBy([good])), b.REMOVE)

    const second = b.continueWith({ payload: BIG })
    await q.run(good, second)
    await q.run(second.next.items[0].id, b.completeChain(BIG, b.BRIEFLY))
    await q.run(bad, b.fail(b.BRIEFLY))
    await q.expire()
    assert.isNotNull(await store.getChain(good))

    const last = b.continueWith({}, false)
    await q.run(joined, last)
    await q.run(last.next.items[0].id, b.completeChain('1', b.BRIEFLY))
    await q.expire()
    assert.deepEqual(await lastingKeysOf(redis), ['{queue}:meta'])
  })

  test('busy keys get indexes, of which nothing is left', async ({ assert }) => {
    const { q, redis } = await sharedStore()
    for (const label of b.times(20, String)) await q.addMany(16, b.keyed(b.ORDERED, label))
    const encodingOf = (name: string) =>
      redis.eval(`return redis.call('OBJECT', 'ENCODING', KEYS[1])`, 1, `{queue}:${name}`)
    const encodings = () => Promise.all(['keys', 'pending:default'].map(encodingOf))
    const runHeads = async () => q.settle(await q.claim({ limit: 10 }), b.complete(null))
    assert.deepEqual(await encodings(), ['listpack', 'listpack'])

    for (let round = 0; round < 28; round++) await runHeads()
    assert.deepEqual(await encodings(), ['hashtable', 'skiplist'])
    assert.deepEqual(await q.counts(), { pending: 20, blocked: 20 })

    for (let round = 0; round < 4; round++) await runHeads()
    await q.maintain()
    assert.deepEqual(await lastingKeysOf(redis), ['{queue}:meta'])
  })

  test('forgets more unused queues than one call looks at', async ({ assert }) => {
    const { q, store, redis } = await sharedStore()
    const ids = await Promise.all(b.times(450, (index) => q.add({ queue: `q${index}` })))
    assert.lengthOf(await store.countJobs({ cap: null }), 450)
    await store.changeJobs(ids, b.REMOVE)
    await q.maintain()
    assert.deepEqual(await lastingKeysOf(redis), ['{queue}:meta'])
  })

  test('namespaces keep stores apart, whatever they are called', async ({ assert }) => {
    const { connection } = await sharedStore()
    const names = [undefined, 'a', 'a}:jobs', 'a}', '{a}', '%7Ba%7D']
    const clients = names.map((name) => storeOn(connection, name).q)
    const ids = await Promise.all(clients.map((q) => q.addMany(1)))
    assert.deepEqual(await Promise.all(clients.map((q) => q.claimIds())), ids)
  })

  for (const option of ['stringNumbers', 'enableAutoPipelining', 'lazyConnect']) {
    test(`works on a connection with ${option}`, async ({ assert }) => {
      const { config } = await sharedStore()
      const { q, store } = await openStore({ ...config, [option]: true, enableOfflineQueue: false })
      await store.check()
      const [first, second] = await q.addMany(2)
      const held = await q.hold(first)
      assert.isNumber(held.claimedAt)
      const settled = await q.settle([held, held], b.complete(null))
      assert.deepEqual(settled.applied, [true, false])
      assert.deepEqual(await q.list('pending'), [second])
      assert.deepEqual(await q.counts(), { pending: 1 })
      assert.isTrue(await store.hasWork(['default']))
    })
  }
})
