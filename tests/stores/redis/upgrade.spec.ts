import { test } from '@japa/runner'
import { RedisAdapter } from '@boringnode/queue/drivers/redis_adapter'
import type { Redis } from 'ioredis'

import * as b from '../conformance/builders.ts'
import { dedupKey } from '../../../src/stores/dedup_key.ts'
import { MOVE_LEGACY_JOBS } from '../../../src/stores/redis/scripts.ts'
import { failureOf, keysOf, openStore, ownServer, proxiedStore } from './support.ts'
import { redisGroup, sharedStore, storeOn } from './support.ts'

const REQUIRED = { code: 'E_UPGRADE_REQUIRED' }
const ignore = () => {}
const oldJob = (id: string, rest = {}) => ({
  id,
  name: 'Old',
  payload: { id },
  attempts: 0,
  ...rest,
})

async function oldKeys(redis: Redis) {
  const keys = await keysOf(redis)
  return keys.filter((key) => !key.startsWith('{queue}:'))
}

async function setUp() {
  const context = await sharedStore()
  return { ...context, old: new RedisAdapter(context.redis) }
}

redisGroup('upgrade from 0.6', 'redis', () => {
  test('carries over jobs in every state', async ({ assert }) => {
    const { old, q, store, redis } = await setUp()
    const queue = 'mail::eu'
    const run = async (id: string, rest = {}) => {
      await old.pushOn(queue, oldJob(id, { priority: 1, ...rest }))
      assert.include(await old.popFrom(queue), { id })
    }
    await run('completed')
    await old.completeJob('completed', queue, false)
    await run('failed', { attempts: 2 })
    await old.failJob('failed', queue, new Error('It broke'), false)
    await run('retried')
    const retryAt = new Date(Date.now() + b.HOUR)
    await old.retryJob('retried', queue, retryAt)
    await run('active', { priority: 5 })
    await old.recoverStalledJobs(queue, -1000, 5)
    await old.popFrom(queue)
    const payload = { empty: [], text: '\0\ud800😀', big: 'x'.repeat(5000) }
    await old.pushOn(queue, oldJob('a', { payload, groupId: 'g', createdAt: 1234 }))
    await old.pushOn(queue, oldJob('b', { traceContext: { traceparent: 'p' } }))
    await old.pushOn(queue, oldJob('urgent', { priority: 1 }))
    const { finishedAt } = (await old.getJob('failed', queue))!

    assert.include(await failureOf(store.check()), REQUIRED)
    assert.deepEqual(await store.upgrade(ignore), { jobs: 7, schedules: 0 })
    await store.check()
    assert.isEmpty(await oldKeys(redis))

    assert.include(await q.job('completed'), { state: 'completed', attempts: 1 })
    assert.deepInclude(await q.job('failed'), {
      state: 'failed',
      attempts: 3,
      finishedAt,
      errors: [{ attempt: 3, at: finishedAt, name: 'Error', message: 'It broke' }],
    })
    assert.include(await q.job('retried'), { state: 'delayed', attempts: 1, dueAt: +retryAt })
    const jobs = await q.claim({ queues: [queue] })
    assert.deepEqual(b.idsOf(jobs), ['urgent', 'active', 'a', 'b'])
    assert.include(jobs[1], { stalls: 1, attempts: 0 })
    assert.include(jobs[2], { payload: JSON.stringify(payload), groupId: 'g', createdAt: 1234 })
    assert.equal(jobs[3].meta, '{"trace":{"traceparent":"p"}}')
    assert.equal(await q.change('retried', b.RUN_NOW), 'done')
    assert.deepEqual(await q.counts(queue), { completed: 1, failed: 1, active: 4, pending: 1 })
    assert.deepEqual(await store.upgrade(ignore), { jobs: 0, schedules: 0 })
  })

  test('carries over dedup keys and replaced payloads', async ({ assert }) => {
    const { old, q, store, redis } = await setUp()
    const timed = { id: 'Old::timed', ttl: b.HOUR, replace: true }
    await old.push(oldJob('held', { dedup: { id: 'Old::held' } }))
    await old.pushLater(oldJob('timed', { dedup: timed }), b.HOUR)
    await old.push(oldJob('replacement', { dedup: timed }))
    await store.upgrade(ignore)
    assert.isEmpty(await oldKeys(redis))

    const offer = (id: string) =>
      store.enqueue(b.batch({ dedup: b.dedup({ key: dedupKey('default', id), extend: true }) }))
    assert.include(await q.job('timed'), { payload: '{"id":"replacement"}' })
    assert.deepEqual(await offer('Old::timed'), { outcome: 'extended', jobId: 'timed' })
    assert.deepEqual(await offer('Old::held'), { outcome: 'skipped', jobId: 'held' })
    await q.run('held', b.complete(null))
    assert.include(await offer('Old::held'), { outcome: 'added' })
  })

  test('carries over schedules with their state', async ({ assert }) => {
    const { old, store, redis } = await setUp()
    const shared = { name: 'Old', payload: { a: [] }, timezone: 'Europe/Paris' }
    await old.upsertSchedule({ ...shared, id: 'index2', cronExpression: '0 * * * *', limit: 9 })
    await old.updateSchedule('index2', { nextRunAt: new Date(5000), runCount: 3 })
    await old.upsertSchedule({ ...shared, id: 'paused', everyMs: 1000, to: new Date(9000) })
    await old.updateSchedule('paused', { status: 'paused', nextRunAt: new Date(6000) })

    assert.include(await failureOf(store.check()), REQUIRED)
    assert.deepEqual(await store.upgrade(ignore), { jobs: 0, schedules: 2 })
    assert.isEmpty(await oldKeys(redis))

    const [cron, paused] = await store.listSchedules()
    assert.deepEqual([cron.dueAt, paused.dueAt], [5000, null])
    assert.include(JSON.parse(cron.definition), {
      cron: '0 * * * *',
      payload: '{"a":[]}',
      timezone: 'Europe/Paris',
      limit: 9,
      runCount: 3,
    })
    assert.include(JSON.parse(paused.definition), { status: 'paused', nextRunAt: 6000, to: 9000 })
  })

  test('can be interrupted, then run twice at once', async ({ assert }) => {
    const { store, direct, redis, loseReplyOf } = await proxiedStore({ retryStrategy: () => null })
    const ids = b.times(450, (index) => `job-${1000 + index}`)
    await new RedisAdapter(redis).pushMany(ids.map((id) => oldJob(id)))
    await loseReplyOf(MOVE_LEGACY_JOBS)
    await failureOf(store.upgrade(ignore))
    assert.include(await failureOf(direct.store.check()), REQUIRED)

    const [one, other] = await Promise.all([store.upgrade(ignore), direct.store.upgrade(ignore)])
    assert.equal(one.jobs + other.jobs, 350)
    assert.deepEqual(await direct.claimIds({ limit: 1000 }), ids)
  })

  test('keeps a garbled job as failed, and both jobs that share an id', async ({ assert }) => {
    const { old, q, store, redis } = await setUp()
    await old.pushMany([oldJob('bad'), oldJob('gone'), oldJob('twin')])
    await old.pushOn('other', oldJob('twin'))
    await redis.hset('jobs::default::data', 'bad', '{"id":')
    await redis.hdel('jobs::default::data', 'gone')

    await store.upgrade(ignore)
    assert.include(await q.job('bad'), { state: 'failed', payload: JSON.stringify('{"id":') })
    assert.lengthOf(await q.claim({ queues: ['default', 'other'] }), 2)
    assert.isEmpty(await oldKeys(redis))
  })

  test('gives a new id to a job whose id is empty', async ({ assert }) => {
    const { old, q, store } = await setUp()
    await old.pushMany(['a', '', 'b', 'c'].map((id) => oldJob(id)))

    await store.upgrade(ignore)
    const claimed = await q.claim({ limit: 4 })
    assert.sameMembers(
      claimed.map(({ payload }) => JSON.parse(payload).id),
      ['a', '', 'b', 'c']
    )
    assert.isTrue(claimed.every(({ id, queue }) => id !== '' && queue === 'default'))
  })

  test('refuses jobs and schedules in another layout, and moves nothing', async ({ assert }) => {
    const job = JSON.stringify(oldJob('theirs'))
    const layouts: Record<string, (redis: Redis) => Promise<unknown>> = {
      'jobs::mail': (redis) => redis.zadd('jobs::mail', 1, job),
      'jobs::mail::waiting': (redis) => redis.rpush('jobs::mail::waiting', job),
      'jobs::mail::bodies': (redis) => redis.hset('jobs::mail::bodies', 'theirs', job),
      'jobs::mail::pending': (redis) =>
        redis
          .multi()
          .hset('jobs::mail::data', 'theirs', job)
          .rpush('jobs::mail::pending', 'theirs')
          .exec(),
      'schedules::data::a': (redis) =>
        redis
          .multi()
          .sadd('schedules::index', 'a')
          .hset('schedules::data::a', 'run_count', 0)
          .exec(),
    }
    for (const [key, write] of Object.entries(layouts)) {
      const { old, store, redis, config } = await setUp()
      await old.push(oldJob('real'))
      await write(redis)
      const before = await oldKeys(redis)
      for (const call of [() => store.check(), () => store.upgrade(ignore), () => store.check()]) {
        const { code, message } = await failureOf(call())
        assert.equal(code, 'E_UNKNOWN_LAYOUT', message)
        assert.include(message, `"${config.keyPrefix}${key}"`)
      }
      assert.deepEqual(await oldKeys(redis), before)
    }
  })

  test("leaves the app's keys that only look like 0.6's", async ({ assert }) => {
    const { old, store, redis } = await setUp()
    await redis.hset('jobs::board::data', 'welder', '{"id":"welder","name":"Welder"}')
    await redis.zadd('jobs::board::pending', 1, 'welder')
    await redis.set('jobs::text::data', 'text')
    await redis.sadd('schedules::index', 'bus')
    await redis.hset('schedules::bus', 'id', 'bus', 'name', 'Night bus')
    await redis.set('jobs::default::dedup::mine', 'text')
    await redis.rpush('jobs::default::failed::index', 'item')
    const dump = async () => {
      const keys = await oldKeys(redis)
      return Promise.all(keys.map(async (key) => [key, await redis.dumpBuffer(key)]))
    }
    const before = await dump()

    await store.check()
    await old.push(oldJob('real'))
    assert.deepEqual(await store.upgrade(ignore), { jobs: 1, schedules: 0 })
    assert.deepEqual(await dump(), before)
  })
})

redisGroup('finding what 0.6 stored', 'dedicated:redis', () => {
  test('looks only under its own prefix, pattern characters and all', async ({ assert }) => {
    const { config } = await ownServer()
    const ours = await openStore({ ...config, keyPrefix: '[a]*\\:' })
    const theirs = await openStore({ ...config, keyPrefix: 'ab:' })
    await new RedisAdapter(theirs.redis).pushOn('mail', oldJob('theirs'))
    await ours.store.check()

    await new RedisAdapter(ours.redis).pushOn('mail', oldJob('ours'))
    assert.include(await failureOf(ours.store.check()), REQUIRED)
    assert.include(await ours.store.upgrade(ignore), { jobs: 1 })
  })

  test('later starts scan little, and still find what old producers write', async ({ assert }) => {
    const { config } = await ownServer()
    const { store, redis, connection } = await openStore(config)
    const old = new RedisAdapter(redis)
    await redis.eval("for i = 1, 80000 do redis.call('SET', 'app:' .. i, '') end", 0)
    await store.check()

    await redis.config('RESETSTAT')
    await store.check()
    assert.match(await redis.info('commandstats'), /cmdstat_scan:calls=10,/)

    await old.push(oldJob('late'))
    assert.include(await failureOf(store.check()), REQUIRED)
    await store.upgrade(ignore)

    await old.pushOn('unheard-of', oldJob('later'))
    const workers = b.times(6, () => storeOn(connection))
    for (const worker of workers) await worker.q.maintain()
    assert.include(workers.at(-1)!.logs[0].details.err, REQUIRED)
    assert.include(await failureOf(store.check()), REQUIRED)
  })
})
