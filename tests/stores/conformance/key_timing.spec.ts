import { conformance } from './suite.ts'
import type { Client } from './client.ts'
import { waitFor } from '../../support/wait.ts'
import {
  CANCEL,
  complete,
  debounced,
  fail,
  HOUR,
  idsOf,
  keyed,
  LATER,
  ORDERED,
  RELEASE,
  request,
  retry,
  RETRY,
  RUN_NOW,
} from './builders.ts'

const hourly = (max: number) => keyed({ rate: { max, perMs: HOUR } })

function claimSoon(q: Client) {
  return waitFor(async () => {
    const held = await q.claim()
    return held.length > 0 && held
  }, 'a key to open')
}

conformance('rates', (it) => {
  it('the window opens when a start is heard of, not before', async ({ assert, store, q }) => {
    const ids = await q.addMany(3, hourly(2))
    const held = await q.claim()
    assert.deepEqual(idsOf(held), ids.slice(0, 2))
    assert.containSubset(await store.getAwaitedKey(ids[2]), { opensAt: null })

    const before = await q.pass()
    await store.countStarts([held[0], held[0], { ...held[1], token: 'stale' }])
    const { opensAt } = (await store.getAwaitedKey(ids[2]))!
    assert.isAbove(opensAt!, before + HOUR)
    assert.isAtMost(opensAt!, (await store.now()) + HOUR * 1.01)

    await q.settle(held, complete(null))
    const { jobs, sweep } = await store.exchange([], request())
    assert.isEmpty(jobs)
    assert.closeTo(sweep!.nextDueInMs!, HOUR, HOUR / 50)
    assert.isFalse(await store.hasWork(['default']))
  })

  it('every attempt counts, however it ends', async ({ assert, q }) => {
    const [id, next] = await q.addMany(2, keyed({ ...ORDERED, rate: { max: 4, perMs: HOUR } }))
    await q.run(id, retry())
    await q.run(id, RELEASE)
    await q.hold(id, { leaseMs: 1 })
    await q.expire()
    await q.hold(id)
    await q.change(id, CANCEL)
    assert.deepEqual(await q.states(next), ['blocked'])
  })

  it('a job that never started costs nothing', async ({ assert, store, q }) => {
    const [id, next] = await q.addMany(2, hourly(1))
    await q.run(id, { ...RELEASE, unstarted: true })
    const lost = request()
    await store.exchange([], lost)
    await store.abandon(lost)
    assert.deepEqual(await q.states(id), ['pending'])
    await q.change(id, CANCEL)
    assert.deepEqual(await q.states(next), ['pending'])
  })

  it('the window outlives the jobs', async ({ assert, q }) => {
    await q.run(await q.add(hourly(1)), complete(null))
    await q.maintain()
    assert.deepEqual(await q.states(await q.add(hourly(1))), ['blocked'])
  })

  it('no window has more than its starts, after an idle spell too', async ({
    assert,
    store,
    q,
  }) => {
    const ids = await q.addMany(9, keyed({ rate: { max: 3, perMs: 60 } }))
    await q.pass(130)
    const started: { id: string; at: number }[] = []
    while (started.length < ids.length) {
      await waitFor(() => store.hasWork(['default']), 'work')
      const held = await q.claim()
      started.push(...held.map(({ id, claimedAt }) => ({ id, at: claimedAt })))
      await q.settle(held, complete(null))
    }
    assert.deepEqual(idsOf(started), ids)
    started.slice(3).forEach(({ at }, index) => assert.isAtLeast(at - started[index].at, 60))
  })
})

conformance('debounce', (it) => {
  it('the newest job removes the one that waits', async ({ assert, store, q }) => {
    const first = await q.add(debounced(HOUR))
    const other = await q.add(debounced(HOUR, null, 'b'))
    const before = await q.pass()
    const second = await q.add(debounced(HOUR))
    assert.deepEqual(await q.states(first, other, second), ['gone', 'blocked', 'blocked'])
    const status = await store.getAwaitedKey(second)
    assert.containSubset(status, { kind: 'debounce', label: 'a', waiting: 1 })
    assert.isAtLeast(status!.opensAt!, before + HOUR)

    const last = await q.add({ ...debounced(10), payload: '"last"' })
    assert.containSubset(await claimSoon(q), [{ id: last, payload: '"last"' }])
    assert.deepEqual(await q.counts(), { active: 1, blocked: 1 })
  })

  it('maxWait counts from the first of a burst', async ({ assert, store, q }) => {
    const opensAt = async () => (await store.getAwaitedKey(await q.add(debounced(2 * HOUR, HOUR))))!
    const first = await opensAt()
    await q.pass()
    const second = await opensAt()
    assert.equal(second.opensAt, first.opensAt)

    await q.change(second.next!.id, CANCEL)
    const afresh = await opensAt()
    assert.isAbove(afresh.opensAt!, first.opensAt!)
  })

  it('dispatches during a run make one more, after it has finished', async ({ assert, q }) => {
    const first = await q.add(debounced(1))
    const [held] = await claimSoon(q)
    const later = [await q.add(debounced(1)), await q.add(debounced(1))]
    await q.settle(held, retry(LATER))
    await q.pass(2)
    assert.isEmpty(await q.claim())

    await q.change(first, RUN_NOW)
    await q.run(first, RELEASE)
    await q.run(first, fail())
    assert.deepEqual(await q.states(...later), ['gone', 'pending'])
    await q.change(first, RETRY)
    assert.sameMembers(await q.claimIds(), [first, later[1]])
  })

  it('its job then waits for its limit', async ({ assert, store, q }) => {
    const key = keyed({ concurrency: 1 })
    const held = await q.hold(await q.add(key))
    const id = await q.add({ ...key, ...debounced(1) })
    await q.pass(2)
    assert.isEmpty(await q.claim())
    assert.containSubset(await store.getAwaitedKey(id), { kind: 'limit' })

    await q.settle(held, complete(null))
    await q.run(id, complete(null))
    assert.deepEqual(await store.listKeys({ limit: 10 }), { keys: [], cursor: null })
  })

  it('rivals leave one job', async ({ assert, q, others }) => {
    const clients = [q, ...(await others(3))]
    await Promise.all(
      clients.map((client) => Array.fromAsync({ length: 15 }, () => client.add(debounced(HOUR))))
    )
    assert.deepEqual(await q.counts(), { blocked: 1 })
  })
})
