import { test } from '@japa/runner'
import type { Redis } from 'ioredis'

import * as b from '../conformance/builders.ts'
import { waitFor } from '../../support/wait.ts'
import { cleanUp, connect, proxiedStore, redisGroup, sharedStore, storeOn } from './support.ts'
import { callOf, openStore, ownServer } from './support.ts'
import { TcpProxy } from '../../support/servers/main.ts'
import {
  CHANGE_JOBS,
  COMMIT_BATCH,
  ENQUEUE,
  ENQUEUE_PLAIN,
  EXCHANGE,
  FIRE_SCHEDULE,
  HEARTBEAT,
  SEND,
} from '../../../src/stores/redis/scripts.ts'
import type { Script } from '../../../src/stores/redis/script.ts'

/** Makes a call that ioredis must send again, and runs `meanwhile` between the two. */
async function setUp() {
  const context = await proxiedStore({ retryStrategy: () => 20, maxRetriesPerRequest: null })
  async function resent<T>(script: Script, call: () => Promise<T>, meanwhile?: () => unknown) {
    const { lost } = await context.loseReplyOf(script)
    const calling = call()
    await lost
    await context.proxy.refuse()
    await meanwhile?.()
    await context.proxy.restore()
    return calling
  }
  return { ...context, resent }
}

redisGroup('commands sent again after a lost reply', 'redis', () => {
  test('a job that has run meanwhile is not stored again', async ({ assert }) => {
    const { q, direct, resent } = await setUp()
    await resent(
      ENQUEUE_PLAIN,
      () => q.add(),
      async () => {
        const { applied } = await direct.settle(await direct.claim(), b.complete(null))
        assert.deepEqual(applied, [true])
      }
    )
    assert.deepEqual(await direct.counts(), {})
  })

  test('a copy that the network held up past the next call is refused', async ({ assert }) => {
    const { q, redis, config } = await sharedStore()

    // ioredis cannot start a monitor while the other connections are still being set up.
    await Promise.all([q.store.now(), redis.ping()])
    const monitor = await redis.monitor()
    cleanUp(() => monitor.disconnect())
    const sent: string[][] = []
    monitor.on('monitor', (_, args: string[]) => {
      if (args[1] === ENQUEUE_PLAIN.sha && args[3].startsWith(config.keyPrefix!)) sent.push(args)
    })

    // The first call sends the script whole.
    await q.addMany(1)
    await q.addMany(1)
    await q.addMany(1)
    await q.settle(await q.claim(), b.complete(null))
    await waitFor(() => sent.length === 2, 'both commands')

    // A copy whose span has passed finds its own receipt instead.
    const [, sha, keys, key, ...args] = sent[0]
    await redis.evalsha(sha, keys, key.slice(config.keyPrefix!.length), ...args).catch((error) => {
      assert.match(error.message, /^LATE /)
    })
    assert.deepEqual(await q.counts(), {})
  })

  test('a held-up copy of a claim that found nothing takes no job', async ({ assert }) => {
    const { q, redis, connection, config } = await sharedStore()
    const client = connection.ioConnection as Redis
    const evalsha = client.evalsha.bind(client) as (...args: unknown[]) => Promise<unknown>
    let sent: unknown[] = []
    client.evalsha = (...args: unknown[]) => evalsha(...(sent = args))
    await redis.script('LOAD', EXCHANGE.source)
    assert.isEmpty(await q.claim())
    assert.equal(sent[0], EXCHANGE.sha)

    await storeOn(await connect(config)).q.add()
    await evalsha(...sent)
    assert.deepEqual(await q.counts(), { pending: 1 })
  })

  test('each of many calls in flight is applied once', async ({ assert }) => {
    const { q, direct, resent } = await setUp()
    const claimed: string[] = []
    const ids = await resent(
      ENQUEUE_PLAIN,
      () => Promise.all(b.times(50, () => q.add())),
      async () => claimed.push(...(await direct.claimIds()))
    )
    assert.deepEqual([...claimed, ...(await direct.claimIds())], ids)
  })

  test('a deduplicated job is reported as added', async ({ assert }) => {
    const { store, resent } = await setUp()
    const job = b.batch({ dedup: b.dedup() })
    const result = await resent(ENQUEUE, () => store.enqueue(job))
    assert.deepEqual(result, { outcome: 'added', jobId: job.items[0].id })
  })

  test('a large batch is committed once', async ({ assert }) => {
    const { q, direct, resent } = await setUp()
    await resent(
      COMMIT_BATCH,
      () => q.addMany(2500),
      () => direct.maintain()
    )
    assert.deepEqual(await direct.counts(), { pending: 2500 })
  })

  test('an exchange gives its first answer, less the claims that ended', async ({ assert }) => {
    const { store, direct, resent } = await setUp()
    const chain = await direct.start()
    const ids = await direct.addMany(6, { payload: 'x'.repeat(2000) })
    const settlements = [
      b.settlement(await direct.hold(ids[0]), b.complete(null)),
      b.settlement(await direct.hold(chain), b.completeChain()),
    ]
    const result = await resent(
      EXCHANGE,
      () => store.exchange(settlements, b.request({ limit: 2 })),
      () => direct.change(ids[1], b.CANCEL)
    )
    assert.deepEqual(result.applied, [true, true])
    assert.deepEqual(b.idsOf(result.finishedChains), [chain])
    assert.deepEqual(b.idsOf(result.jobs), [ids[2], ids[3]])
    assert.lengthOf(result.jobs[0].payload, 2000)
    assert.deepEqual(await direct.counts(), { cancelled: 1, active: 2, pending: 2 })
  })

  test('a schedule fires once, and says that it did', async ({ assert }) => {
    const { store, direct, resent } = await setUp()
    const fire = () => store.saveSchedule(b.schedule('tick', 1), null, b.batch())
    assert.isTrue(await resent(FIRE_SCHEDULE, fire))
    assert.deepEqual(await direct.counts(), { pending: 1 })
  })

  test("an operator's change is reported as done", async ({ assert }) => {
    const { q, resent } = await setUp()
    const id = await q.add()
    assert.equal(await resent(CHANGE_JOBS, () => q.change(id, b.REMOVE)), 'done')
  })

  test('activity is counted once', async ({ assert }) => {
    const { store, resent } = await setUp()
    await resent(HEARTBEAT, () => store.heartbeat(b.workerReport('w'), b.HOUR, [b.activity('q')]))
    const minutes = await store.listActivity(0)
    assert.deepEqual(minutes, [{ ...b.activity('q'), minute: minutes[0].minute }])
  })

  test("a job's message is not sent again if the server has filled", async ({ assert }) => {
    const { config } = await ownServer()
    const { q, redis } = await openStore(config)
    const proxy = await TcpProxy.start(config)
    cleanUp(() => proxy.close())
    const retrying = { retryStrategy: () => 20, maxRetriesPerRequest: null }
    const { store } = await openStore({ host: proxy.host, port: proxy.port, ...retrying })
    await store.send(b.message('1'))

    const lost = proxy.cutBeforeReply(callOf(SEND))
    const sending = store.send(b.message('2', { fromJob: true }))
    await lost
    await proxy.refuse()
    await redis.config('SET', 'maxmemory', '1')
    await proxy.restore()
    assert.isTrue(await sending)
    await redis.config('SET', 'maxmemory', '0')
    assert.deepEqual(await q.unread(), ['1', '2'])
  })
})
