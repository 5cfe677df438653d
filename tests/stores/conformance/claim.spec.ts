import type { Client } from './client.ts'
import { conformance } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import {
  batch,
  blockedBy,
  complete,
  HOUR,
  idsOf,
  LATER,
  RELEASE,
  request,
  times,
} from './builders.ts'

conformance('claim', (it) => {
  it('makes the job active, and returns what a worker needs', async ({ assert, store, q }) => {
    const given = { name: 'Mail', groupId: 'weekly', priority: 2, meta: 'meta', payload: '{}' }
    const id = await q.add(given)
    const { createdAt } = await q.job(id)
    const before = await q.pass()
    const result = await store.exchange([], request({ workerId: 'w1', sweep: false }))

    const { claimedAt } = result.jobs[0]
    assert.isAtLeast(claimedAt, before)
    assert.isAtMost(claimedAt, await store.now())
    const counters = { attempts: 0, stalls: 0, step: 0, blockerCount: 0 }
    const job = { id, queue: 'default', chainId: null, lastBlame: null, ...given, ...counters }
    assert.deepEqual(result, {
      applied: [],
      finishedChains: [],
      sweep: null,
      jobs: [{ ...job, createdAt, dueAt: createdAt, claimedAt }],
    })
    assert.containSubset(await q.job(id), { state: 'active', workerId: 'w1', startedAt: claimedAt })
    assert.isEmpty(await q.claim())
  })

  it('jobs go in the order stored, whatever their ids', async ({ assert, store, q }) => {
    const items = times(100, (index) => ({ id: `id-${(index * 37) % 100}`, payload: '{}' }))
    await store.enqueue(batch({ items: items.slice(0, 50) }))
    for (const item of items.slice(50)) await store.enqueue(batch({ items: [item] }))
    const claimed = await Array.fromAsync(items, () => q.claimIds({ limit: 1 }))
    assert.deepEqual(claimed.flat(), idsOf(items))
  })

  it('queues go in the order given, and jobs by priority', async ({ assert, q }) => {
    const low = await q.addMany(2, { queue: 'a', priority: 10 })
    const middle = await q.addMany(2, { queue: 'a', priority: 2 })
    const high = await q.addMany(2, { queue: 'a', priority: 1 })
    const first = await q.addMany(2, { queue: 'b', priority: 9 })
    await q.add({ queue: 'unasked', priority: 1 })

    const queues = ['empty', 'b', 'a']
    assert.deepEqual(await q.claimIds({ queues, limit: 5 }), [...first, ...high, middle[0]])
    assert.deepEqual(await q.claimIds({ queues }), [middle[1], ...low])
  })

  it('delayed jobs go by priority, then as they fell due', async ({ assert, store, q }) => {
    const second = await q.add({ due: { afterMs: 300 } })
    const { dueAt } = await q.job(second)
    const third = await q.add({ due: { at: dueAt + 20 } })
    const first = await q.add({ due: { at: dueAt - 20 } })
    const urgent = await q.add({ due: { at: dueAt + 40 }, priority: 1 })
    const jobs = await Promise.all([first, second, third].map((id) => q.job(id)))
    await waitFor(async () => (await store.now()) > dueAt + 40, 'all to fall due')

    const claimed = await q.claimIds()
    assert.sameMembers(claimed, [urgent, first, second, third])
    assert.equal(claimed[0], urgent)

    // On a stalled machine a job is stored after its due time, and so without delay.
    const delayed = idsOf(jobs.filter((job) => job.dueAt > job.createdAt))
    assert.deepEqual(
      claimed.filter((id) => delayed.includes(id)),
      delayed
    )
  })

  it('a job handed back goes ahead of those stored after it', async ({ assert, store, q }) => {
    const ids = await q.addMany(3)
    const { dueAt } = await q.job(ids[0])
    const released = await q.hold(ids[0])
    await q.hold(ids[1], { leaseMs: 1 })
    const lost = request({ limit: 1 })
    await store.exchange([], lost)
    await q.pass()
    const later = await q.add()

    await store.abandon(lost)
    await q.expire()
    await q.settle(released, RELEASE)
    const claimed = await q.claim()
    assert.sameMembers(idsOf(claimed.slice(0, 3)), ids)
    assert.equal(claimed[3].id, later)
    for (const job of claimed.slice(0, 3)) assert.equal(job.dueAt, dueAt)
  })

  it('a paused queue is skipped, reported and resumed', async ({ assert, store, q, others }) => {
    const [operator] = await others(1)
    await operator.store.setPaused('a', true)
    await operator.store.setPaused('a', true)
    await operator.store.setPaused('unasked', true)
    const [held, served] = [await q.add({ queue: 'a' }), await q.add({ queue: 'b' })]

    assert.deepEqual(await q.claimIds({ queues: ['a', 'b'], sweep: false }), [served])
    const { jobs, sweep } = await store.exchange([], request({ queues: ['a', 'b'] }))
    assert.isEmpty(jobs)
    assert.deepEqual(sweep, { nextDueInMs: null, paused: ['a'] })

    await operator.store.setPaused('a', false)
    assert.deepEqual(await q.claimIds({ queues: ['a', 'b'] }), [held])
  })

  it('a sweep says when the next job of its unpaused queues is due', async ({
    assert,
    store,
    q,
  }) => {
    await q.add({ queue: 'a', due: { afterMs: 4 * HOUR } })
    await q.add({ queue: 'b', due: { afterMs: 3 * HOUR } })
    await q.add({ queue: 'paused', due: LATER })
    await q.add({ queue: 'unasked', due: LATER })
    await store.setPaused('paused', true)
    const { sweep } = await store.exchange([], request({ queues: ['a', 'b', 'paused'] }))
    assert.isAbove(sweep!.nextDueInMs!, 2 * HOUR)
    assert.isAtMost(sweep!.nextDueInMs!, 3 * HOUR)
  })

  it('sweeps report 0 until every due job is pending', async ({ assert, store, q }) => {
    await q.addMany(2500, { due: { afterMs: 1 } })
    await q.pass()
    let claimed = 0
    await waitFor(async () => {
      const { jobs, sweep } = await store.exchange([], request({ limit: 1 }))
      claimed += jobs.length
      assert.oneOf(sweep!.nextDueInMs, [0, null])
      return sweep!.nextDueInMs === null
    }, 'the sweeps to end')
    assert.deepEqual(await q.counts(), { active: claimed, pending: 2500 - claimed })
  })

  it('hasWork sees pending and due jobs on unpaused queues', async ({ assert, store, q }) => {
    await q.hold(await q.add({ queue: 'idle' }))
    await q.add({ queue: 'idle', due: LATER })
    await q.start({ queue: 'idle', ...blockedBy([await q.start()]) })
    await q.add({ queue: 'pending' })
    await q.add({ queue: 'due', due: { afterMs: 1 } })
    await q.pass()

    assert.isFalse(await store.hasWork(['idle', 'empty']))
    for (const queue of ['pending', 'due']) {
      assert.isTrue(await store.hasWork(['idle', queue]))
      await store.setPaused(queue, true)
      assert.isFalse(await store.hasWork(['idle', queue]))
    }
  })

  it('a claim stops at about its bytes, and leaves the rest in order', async ({ assert, q }) => {
    const ids = await q.addMany(12, { payload: `"${'x'.repeat(500_000)}"` })
    const first = await q.claimIds({ bytes: 2 * 1024 * 1024 })
    assert.deepEqual(first, ids.slice(0, 5))

    // However few the bytes, it takes a job. Redis takes what one call carries.
    const second = await q.claimIds({ bytes: 1 })
    assert.oneOf(second.length, [1, 5])
    assert.deepEqual([...first, ...second, ...(await q.claimIds())], ids)
  })

  it('competing workers each get different jobs, and miss none', async ({ assert, q, others }) => {
    const ids = await q.addMany(400)
    const workers = await others(4)
    const drain = async (worker: Client): Promise<string[]> => {
      const jobs = await worker.claim({ limit: 7 })
      if (jobs.length === 0) return []
      const { applied } = await worker.settle(jobs, complete(null))
      assert.notInclude(applied, false)
      return [...idsOf(jobs), ...(await drain(worker))]
    }
    const claimed = await Promise.all([...workers, ...workers].map(drain))
    assert.deepEqual(claimed.flat().sort(), ids.sort())
    assert.deepEqual(await q.counts(), {})
  })
})
