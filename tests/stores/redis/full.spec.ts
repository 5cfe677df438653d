import { test } from '@japa/runner'
import type { Redis } from 'ioredis'

import * as b from '../conformance/builders.ts'
import { waitFor } from '../../support/wait.ts'
import { useApp } from '../../support/app/main.ts'
import { defineJob } from '../../support/app/define_job.ts'
import { isStoreFull } from '../../../src/stores/store_full.ts'
import { storedBytes } from '../../../src/stores/redis/batch_size.ts'
import { connect, failureOf, lastingKeysOf, openStore, ownServer, redisGroup } from './support.ts'

const MB = 1024 * 1024
const PAYLOAD = `"${'x'.repeat(900)}"`

function fieldOf(info: string, field = 'used_memory'): number {
  return Number(new RegExp(`${field}:(\\d+)`).exec(info)![1])
}

async function memoryOf(redis: Redis, field?: string): Promise<number> {
  return fieldOf(await redis.info('memory'), field)
}

async function limitedStore(megabytes: number) {
  const { config } = await ownServer('--maxmemory', `${megabytes}mb`, '--appendonly', 'no')
  return { config, ...(await openStore(config)) }
}

/** Resolves with how many calls succeeded before the store was full. */
async function untilFull(add: () => PromiseLike<unknown>): Promise<number> {
  for (let added = 0; added < 1000; added++) {
    try {
      await add()
    } catch (error) {
      if (isStoreFull(error)) return added
      throw error
    }
  }
  throw new Error('The store never filled')
}

redisGroup('at maxmemory', 'redis', () => {
  test('a batch that would outgrow the limit is refused, leaving nothing', async ({ assert }) => {
    const { q, redis } = await limitedStore(8)

    // Each is small enough to upload.
    for (const options of [{ size: 50_000 }, { size: 20_000, startsChain: true }]) {
      const error = await failureOf(q.store.enqueue(b.batch(options)))
      assert.isTrue(isStoreFull(error))
      assert.match(error.message, /need about \d+ KB, and maxmemory leaves \d+ KB/)
    }
    assert.isEmpty(await lastingKeysOf(redis))

    const batches = await Promise.allSettled(b.times(4, () => q.addMany(12_000)))
    assert.lengthOf(
      batches.filter(({ status }) => status === 'fulfilled'),
      1
    )
    assert.deepEqual(await q.counts(), { pending: 12_000 })
    assert.notMatch(String(await lastingKeysOf(redis)), /staged/)
    assert.isBelow(await memoryOf(redis, 'used_memory_peak'), 8 * MB)
  })

  test('the size of a batch is judged closely', async ({ assert }) => {
    const { q, redis } = await limitedStore(100)
    const kinds: b.BatchOptions[] = [
      { startsChain: true, ...b.blockedBy(await q.addMany(3, { startsChain: true })) },
      { startsChain: true },
      {},
      { payload: PAYLOAD, due: b.LATER },
      { payload: PAYLOAD + PAYLOAD },
    ]
    for (const options of kinds) {
      const batch = b.batch({ size: 3000, ...options })
      await q.store.enqueue(batch)
      await q.maintain()

      // In one transaction, so that nothing else is allocated or freed in between.
      const replies = await redis.multi().info('memory').flushall('SYNC').info('memory').exec()
      const [before, after] = [0, 2].map((index) => fieldOf(replies![index][1] as string))
      const ratio = storedBytes(batch) / (before - after)

      // Valkey 8 stores blocked steps in a fifth less than Redis 7.0, on which the sizes were measured.
      assert.closeTo(ratio, 1.15, 0.35, JSON.stringify(Object.keys(options)))
    }
  })

  test("only running jobs' dispatches use the reserve, which is bounded", async ({ assert }) => {
    const { q, store, redis } = await limitedStore(4)
    await untilFull(() => q.addMany(100, { payload: PAYLOAD }))
    const [parent] = await q.list('pending')

    const children: string[] = []
    const child = { payload: PAYLOAD, name: 'Child', fromJob: true }
    const dedup = () => store.enqueue(b.batch({ ...child, dedup: b.dedup() }))
    const [first, second] = [await dedup(), await dedup()]
    assert.deepEqual([first?.outcome, second?.outcome], ['added', 'skipped'])
    await q.addMany(1200, { queue: 'fanned', fromJob: true })
    await untilFull(async () => children.push(...(await q.addMany(20, child))))
    assert.isAbove(children.length, 200)
    assert.isBelow(await memoryOf(redis), 5.5 * MB)
    assert.isTrue(isStoreFull(await failureOf(q.add())))

    // They run before the jobs that would add yet more, and in their own order.
    assert.deepEqual(await q.claimIds({ limit: children.length + 1 }), [...children, parent])
  })

  test('a limit that was lowered still leaves a reserve, and only one', async ({ assert }) => {
    const { q, redis } = await limitedStore(100)
    await q.addMany(5000, { payload: PAYLOAD })
    await redis.config('SET', 'maxmemory', '2mb')
    const before = await memoryOf(redis)
    assert.isAbove(await untilFull(() => q.addMany(50, { payload: PAYLOAD, fromJob: true })), 5)
    assert.isBelow(await memoryOf(redis), before + 1.5 * MB)
  })

  test('without INFO there is no reserve, and the error says why', async ({ assert }) => {
    const { q, redis } = await limitedStore(100)
    await redis.acl('SETUSER', 'default', '-info')
    await q.addMany(1500)
    await redis.config('SET', 'maxmemory', '1')
    const error = await failureOf(q.add({ fromJob: true }))
    assert.isTrue(isStoreFull(error))
    assert.include(error.message, 'Allow the INFO command')
  })

  test('a store full of jobs that dispatch others drains', async ({ assert }) => {
    const { config } = await ownServer('--maxmemory', '4mb', '--appendonly', 'no')
    const { ioConnection: redis } = await connect(config)
    const app = await useApp('redis', { url: `redis://${config.host}:${config.port}` })
    let leaves = 0
    const Leaf = defineJob(() => leaves++)
    const Branch = defineJob(({ payload }) => Leaf.dispatchMany([payload, payload]))
    const Root = defineJob(async ({ payload }) => {
      await Branch.dispatch(payload)
      await Branch.dispatch(payload)
    })

    const roots = 50 * (await untilFull(() => Root.dispatchMany(b.times(50, () => PAYLOAD))))
    await app.work({ concurrency: 20 })
    await waitFor(() => leaves >= 4 * roots, 'every leaf', 100_000)
    const isEmpty = () => app.store.countJobs({ cap: null }).then((queues) => queues.length === 0)
    await waitFor(isEmpty, 'the end')
    assert.equal(leaves, 4 * roots)

    // The limit, the reserve, and the claims and reply buffers of a thousand prefetched jobs.
    assert.isBelow(await memoryOf(redis as Redis, 'used_memory_peak'), 6 * MB)
  })

  test("a running job's messages use the reserve, which is bounded", async ({ assert }) => {
    const { q, store, redis } = await limitedStore(4)
    await untilFull(() => q.addMany(100, { payload: PAYLOAD }))
    const send = (fromJob: boolean) => store.send(b.message(PAYLOAD.repeat(10), { fromJob }))
    await untilFull(() => send(false))
    assert.isAbove(await untilFull(() => send(true)), 50)
    assert.isBelow(await memoryOf(redis), 5.5 * MB)
  })
})
