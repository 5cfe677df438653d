import { test } from '@japa/runner'

import * as b from '../conformance/builders.ts'
import {
  ADVANCE_TASKS,
  CHANGE_JOBS,
  ENQUEUE,
  EXCHANGE,
  RECEIVE,
  SEND,
  STAGE_BATCH,
} from '../../../src/stores/redis/scripts.ts'
import { failureOf, lastingKeysOf, proxiedStore, redisGroup, sharedStore } from './support.ts'
import type { Script } from '../../../src/stores/redis/script.ts'

/** To Redis, a caller whose connection ends for good right after a script has died there. */
async function setUp() {
  const context = await proxiedStore({ retryStrategy: () => null })
  async function dieAfter<T>(script: Script, call: () => Promise<T>) {
    const { lost } = await context.loseReplyOf(script)
    const [outcome] = await Promise.allSettled([call(), lost.then(() => context.proxy.refuse())])
    return outcome.status
  }
  return { ...context, dieAfter }
}

redisGroup('work done in slices', 'redis', () => {
  test('a batch whose producer dies before the commit leaves nothing', async ({ assert }) => {
    const { q, direct, redis, dieAfter } = await setUp()
    assert.equal(await dieAfter(STAGE_BATCH, () => q.addMany(20_000)), 'rejected')
    await direct.maintain()

    const keys = await lastingKeysOf(redis)
    const staged = keys.filter((key) => key !== '{queue}:meta')
    assert.deepEqual(await direct.counts(), {})
    assert.lengthOf(staged, 1)
    assert.isAbove(await redis.pttl(staged[0]), 0)
  })

  test('a batch that lost a staged part is refused whole', async ({ assert }) => {
    const { q, direct, redis, proxy, loseReplyOf } = await proxiedStore({
      retryStrategy: () => 20,
      maxRetriesPerRequest: null,
    })
    const { lost } = await loseReplyOf(STAGE_BATCH)
    const failing = failureOf(q.addMany(3000))
    await lost
    await proxy.refuse()
    const keys = await lastingKeysOf(redis)
    await redis.del(keys.filter((key) => key.includes('staged')))
    await proxy.restore()

    assert.include(await failing, { code: 'E_STORE_UNAVAILABLE' })
    assert.deepEqual(await direct.counts(), {})
  })

  test('a committed batch is finished by maintain, in its order', async ({ assert }) => {
    const { store, direct, dieAfter } = await setUp()
    const jobs = b.batch({ size: 20_000 })
    assert.equal(await dieAfter(ADVANCE_TASKS, () => store.enqueue(jobs)), 'fulfilled')
    assert.deepEqual(await direct.counts(), { pending: 1000 })

    const later = await direct.add()
    await direct.maintain()
    assert.deepEqual(await direct.claimIds({ limit: 30_000 }), [...b.idsOf(jobs.items), later])
  })

  for (const path of ['directly', 'from an outbox']) {
    test(`a keyed batch that was cut short is not overtaken ${path}`, async ({ assert }) => {
      const options = { retryStrategy: () => 20, commandTimeout: 1000 }
      const { store, direct, proxy, logs, loseReplyOf } = await proxiedStore(options)
      const ordered = b.keyed({ ordered: true, concurrency: 1 })
      const jobs = b.batch({ size: 1000, ...ordered })
      const { lost } = await loseReplyOf(ADVANCE_TASKS)
      await Promise.all([store.enqueue(jobs), lost.then(() => proxy.refuse())])
      assert.include(logs[0].message, 'cut short')
      await proxy.restore()

      const batch = b.batch(ordered)
      const now = performance.now()
      const row = { id: batch.items[0].id, entry: { batch }, seenAt: now, writtenAt: now }
      await (path === 'directly' ? store.enqueue(batch) : store.inbox.deliver([row]))
      assert.deepEqual(await direct.counts(), { pending: 1, blocked: 1000 })
    })
  }

  test('a step with 10,000 blockers waits for those not yet linked', async ({ assert }) => {
    const { store, direct, dieAfter } = await setUp()
    const blockers = await direct.addMany(10_000, { startsChain: true })
    const step = b.batch({ startsChain: true, queue: 'joined', ...b.blockedBy(blockers) })
    await dieAfter(ENQUEUE, () => store.enqueue(step))
    assert.isEmpty(await direct.store.getDependents(blockers.at(-1)!, 1))

    const held = await direct.claim({ limit: 10_000 })
    await direct.settle(held.slice(0, -1), b.completeChain())
    await direct.maintain()
    assert.deepEqual(await direct.counts('joined'), { blocked: 1 })
    await direct.settle(held.at(-1)!, b.completeChain())
    assert.deepEqual(await direct.counts('joined'), { pending: 1 })
  })

  test('the release of many steps is finished by maintain', async ({ assert }) => {
    const { q, direct, dieAfter } = await setUp()
    const blocker = await direct.start()
    await direct.addMany(2000, { startsChain: true, ...b.blockedBy([blocker]) })
    await direct.maintain()
    const held = await direct.hold(blocker)
    await dieAfter(EXCHANGE, () => q.settle(held, b.completeChain()))

    const { blocked } = await direct.counts()
    assert.isAbove(blocked!, 1500)
    await direct.maintain()
    assert.deepEqual(await direct.counts(), { pending: 2000 })
  })

  test('a blocker retried while its failure is spreading fails no step', async ({ assert }) => {
    const { q, direct, dieAfter } = await setUp()
    const blocker = await direct.start()
    await direct.addMany(1000, { startsChain: true, ...b.blockedBy([blocker]) })
    const held = await direct.hold(blocker)
    await dieAfter(EXCHANGE, () => q.settle(held, b.fail()))
    assert.sameMembers(Object.keys(await direct.counts()), ['failed', 'blocked'])

    await direct.change(blocker, b.RETRY)
    await direct.maintain()
    assert.deepEqual(await direct.counts(), { blocked: 1000 })
  })

  test('the removal of a long chain is finished by maintain', async ({ assert }) => {
    const { store, direct, redis, dieAfter } = await setUp()
    const chain = await direct.start({ queue: 'default' })
    for (let step = 0; step < 600; step++)
      await direct.settle(await direct.claim(), b.continueWith())
    await dieAfter(CHANGE_JOBS, () => store.changeChain(chain, b.REMOVE))

    assert.isNull(await direct.store.getChain(chain))
    assert.sameMembers(Object.keys(await direct.counts()), ['completed'])
    await direct.maintain()
    assert.deepEqual(await lastingKeysOf(redis), ['{queue}:meta'])
  })

  test('expired leases are found among many that are not', async ({ assert }) => {
    const { q } = await sharedStore()
    await q.addMany(6000)
    await q.claim({ limit: 2500 })
    const expiring = await q.claimIds({ limit: 1000, leaseMs: 1 })
    await q.claim({ limit: 2500 })
    assert.sameMembers(b.idsOf(await q.expire()), expiring)
    assert.lengthOf(await q.list('active', { limit: 700 }), 5000)
  })

  test('a filter that matches late gives short pages, then its jobs', async ({ assert }) => {
    const { q, store } = await sharedStore()
    await q.addMany(12_000)
    const rare = await q.add({ name: 'Rare' })
    const page = await store.listJobs({
      queue: 'default',
      state: 'pending',
      name: 'Rare',
      limit: 5,
    })
    assert.isEmpty(page.items)
    assert.deepEqual(await q.list('pending', { name: 'Rare', cursor: page.cursor! }), [rare])
  })

  test('a message passes many overdue receivers a slice at a time', async ({ assert }) => {
    const { q, store, direct, dieAfter } = await setUp()
    await direct.addMany(1001)
    const [patient, ...held] = await direct.claim({ limit: 1001 })
    await direct.settle(held, b.suspend({ timeoutMs: 1 }))
    await direct.settle(patient, b.suspend())
    await q.pass(2)

    const message = b.message('1', b.once())
    await dieAfter(SEND, () => store.send(message))
    const { blocked } = await direct.counts()
    assert.isAbove(blocked!, 700)
    assert.isTrue(await direct.store.send(message))
    assert.deepEqual(await direct.notes(patient.id), { answer: '1' })
    assert.isEmpty(await direct.unread())
  })

  test('rows of an outbox keep their order past many overdue receivers', async ({ assert }) => {
    const { q, store } = await sharedStore()
    await q.addMany(500)
    await q.settle(await q.claim({ limit: 500 }), b.suspend({ timeoutMs: 1 }))
    await q.pass(2)

    const now = performance.now()
    const messages = [b.message('0', { key: b.messageKey('b') }), b.message('1'), b.message('2')]
    const rows = messages.map((message) => {
      return { id: message.id, entry: { message }, seenAt: now, writtenAt: now }
    })
    assert.lengthOf(await store.inbox.deliver(rows), 3)
    assert.deepEqual([await q.unread(b.messageKey('b')), await q.unread()], [['0'], ['1', '2']])
  })

  test('many expired messages are dropped a slice at a time', async ({ assert }) => {
    const { store, direct, redis, dieAfter } = await setUp()
    const held = await direct.hold(await direct.add())
    const inbox = `{queue}:inbox:${b.messageKey().id}`
    await redis.rpush(inbox, b.times(5500, () => ['1', 'expired']).flat() as never)
    await direct.store.send(b.message('1'))

    await dieAfter(RECEIVE, () => store.receive(held, b.receiver()))
    assert.isAbove(await redis.llen(inbox), 8000)
    await direct.settle(held, b.suspend())
    assert.isAbove(await redis.llen(inbox), 6000)
    const answer = await direct.store.receive(
      await direct.hold(held.id),
      b.receiver({ timeoutMs: 0 })
    )
    assert.deepEqual(answer, { status: 'answered', value: '1' })
  })
})
