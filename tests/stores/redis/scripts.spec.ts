import { test } from '@japa/runner'
import { readFile } from 'node:fs/promises'

import * as b from '../conformance/builders.ts'
import { waitFor } from '../../support/wait.ts'
import { failureOf, redisGroup, sharedStore } from './support.ts'

const LUA = new URL('../../../src/stores/redis/lua/', import.meta.url)

redisGroup('scripts', 'redis', () => {
  test('an error names the file and the line', async ({ assert }) => {
    const { q, store, redis } = await sharedStore()
    await q.add()
    await redis.set('{queue}:paused', 'not a set')
    await redis.set('{queue}:dedup', 'not a hash')

    const calls = {
      'has_work.lua': [() => store.hasWork(['default']), 'SISMEMBER'],
      'pieces/dedup.lua': [() => q.add({ dedup: b.dedup() }), "'HGET', DEDUP"],
    } as const
    for (const [file, [call, code]] of Object.entries(calls)) {
      const { message } = await failureOf(call())
      const line = Number(new RegExp(`WRONGTYPE .* lua/${file}:(\\d+)`).exec(message)?.[1])
      const text = await readFile(new URL(file, LUA), 'utf8')
      assert.include(text.split('\n')[line - 1], code, message)
    }
  })

  test('settlements that share commands each see the ones before', async ({ assert }) => {
    const { q, store } = await sharedStore()
    const chains = await q.addMany(4, { startsChain: true })
    const joined = await q.start(b.blockedBy(chains.slice(0, 2)))
    const plain = await q.addMany(4)
    const held = await q.claim()

    const afterFirst = b.continueWith({ queue: 'next', ...b.blockedBy([chains[0]]) })
    const afterLast = b.continueWith({ queue: 'next', ...b.blockedBy([plain[0]]) }, false)
    const newest = b.complete({ ageMs: null, count: { limit: 1, scope: 'Job' } })
    const outcomes = [b.completeChain(), b.completeChain(), afterFirst, afterLast]
    const settlements = [...outcomes, newest, newest, newest, b.RELEASE].map((outcome, index) =>
      b.settlement(held[index], outcome)
    )
    const stale = { ...settlements[0], token: 'other' }
    const { applied } = await store.exchange([stale, ...settlements, settlements[7]], null)

    assert.deepEqual(applied, [false, ...settlements.map(() => true), false])
    assert.deepEqual(await q.chainStates(...chains), [
      'completed',
      'completed',
      'running',
      'failed',
    ])
    assert.include(await q.job(joined), { state: 'pending' })
    assert.deepEqual(await q.counts('next'), { pending: 1, failed: 1 })
    assert.deepEqual(await q.list('completed'), [plain[2], ...chains.slice(0, 3).reverse()])
    assert.deepEqual(await q.list('pending'), [plain[3]])
  })

  test('an urgent job runs first among thousands that fall due at once', async ({ assert }) => {
    const { q, store } = await sharedStore()
    await q.addMany(4500, { due: { afterMs: 1 } })
    await q.addMany(1500, { due: { afterMs: 1 }, queue: 'other' })
    const urgent = await q.add({ due: { afterMs: 2 }, priority: 1 })
    const { dueAt } = await q.job(urgent)
    await waitFor(async () => (await store.now()) > dueAt, 'all to fall due')

    const queues = ['default', 'other', ...b.times(50, (index) => `empty-${index}`)]
    const { jobs, sweep } = await store.exchange([], b.request({ queues, limit: 1 }))
    assert.deepEqual(b.idsOf(jobs), [urgent])
    assert.isNull(sweep?.nextDueInMs)
  })
})
