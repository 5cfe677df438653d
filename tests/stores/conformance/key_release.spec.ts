import { conformance } from './suite.ts'
import type { Client } from './client.ts'
import {
  BRIEFLY,
  CANCEL,
  complete,
  fail,
  keyed,
  LATER,
  ORDERED,
  RELEASE,
  REMOVE,
  request,
  retry,
  RETRY,
  RUN_NOW,
} from './builders.ts'
import { HALTING, IN_ORDER, ONE, runAll } from './key_support.ts'

conformance('giving keys back', (it) => {
  it('a retry gives up the key, and joins the back', async ({ assert, q }) => {
    const [a, b, c] = await q.addMany(3, ONE)
    await q.run(a, retry(LATER))
    await q.run(b, retry())
    assert.deepEqual(await q.states(a, b, c), ['delayed', 'blocked', 'pending'])
    await q.change(a, RUN_NOW)
    assert.deepEqual(await runAll(q), [c, b, a])
  })

  for (const [kind, key] of Object.entries({ plain: ONE, ordered: IN_ORDER })) {
    it(`a hand-back, a lost reply and a stall keep a ${kind} turn`, async ({
      assert,
      store,
      q,
    }) => {
      const [first, second] = await q.addMany(2, key)
      await q.run(first, RELEASE)
      const lost = request()
      await store.exchange([], lost)
      await store.abandon(lost)
      const stale = await q.hold(first, { leaseMs: 1 })
      await q.expire()
      assert.containSubset(await q.settle(stale, complete(null)), { applied: [false] })
      assert.deepEqual(await q.states(first, second), ['pending', 'blocked'])
      assert.deepEqual(await runAll(q), [first, second])
    })
  }

  it('an ordered key waits through retries and reschedules', async ({ assert, store, q }) => {
    const [first, second] = await q.addMany(2, IN_ORDER)
    await q.run(first, retry())
    await q.run(first, retry({ afterMs: 1 }))
    await q.pass()
    await q.run(first, { type: 'release', due: LATER })
    assert.isEmpty(await q.claim())
    assert.containSubset(await store.getAwaitedKey(second), {
      holders: [{ id: first, state: 'delayed' }],
    })
    await q.change(first, RUN_NOW)
    assert.deepEqual(await runAll(q), [first, second])
  })

  it("an operator's retry joins the back, unless the job halted its key", async ({ assert, q }) => {
    const [a, b, c] = await q.addMany(3, IN_ORDER)
    await q.run(a, fail())
    await q.change(a, RETRY)
    assert.deepEqual(await runAll(q), [b, c, a])

    const ids = await q.addMany(3, HALTING)
    await q.run(ids[0], fail())
    await q.maintain()
    await q.addMany(2, { queue: 'other', ...keyed(ORDERED, 'b') })
    const halted = async () => {
      const { keys } = await q.store.listKeys({ limit: 10, halted: true })
      return keys.map(({ holders }) => holders[0].id)
    }
    assert.isEmpty(await q.claim())
    assert.deepEqual(await halted(), [ids[0]])
    await q.change(ids[0], RETRY)
    assert.isEmpty(await halted())
    assert.deepEqual(await runAll(q), ids)
  })

  const WAYS_OUT: Record<string, (q: Client, id: string) => Promise<unknown>> = {
    'completing': (q, id) => q.run(id, complete(null)),
    'completing and being kept': (q, id) => q.run(id, complete()),
    'failing and not being kept': (q, id) => q.run(id, fail(null)),
    'a cancel while pending': (q, id) => q.change(id, CANCEL),
    'a cancel while active': (q, id) => q.hold(id).then(() => q.change(id, CANCEL)),
    'a cancel while delayed': (q, id) => q.run(id, retry(LATER)).then(() => q.change(id, CANCEL)),
    'a removal while pending': (q, id) => q.change(id, REMOVE),
    'a removal while delayed': (q, id) => q.run(id, retry(LATER)).then(() => q.change(id, REMOVE)),
    'a removal once failed': (q, id) => q.run(id, fail()).then(() => q.change(id, REMOVE)),
    'pruning': (q, id) => q.run(id, fail(BRIEFLY)).then(() => q.expire()),
    'a settlement with no hint': async (q, id) =>
      q.settle({ ...(await q.hold(id)), keyed: undefined }, complete(null)),
    'trimming by count': async (q, id) => {
      const retention = { ageMs: null, count: { limit: 1, scope: 'Job' } }
      await q.run(id, fail(retention))
      await q.pass()
      await q.run(await q.add(), fail(retention))
    },
  }

  it('every way out frees the key', async ({ assert, store, q }) => {
    for (const [way, leave] of Object.entries(WAYS_OUT)) {
      const [holder, next] = await q.addMany(2, HALTING)
      await leave(q, holder)
      assert.deepEqual(await q.states(next), ['pending'], way)
      await q.run(next, complete(null))
    }

    const chain = await q.start({ queue: 'default', ...HALTING })
    const next = await q.add(HALTING)
    await q.run(chain, fail(BRIEFLY))
    await q.expire()
    assert.deepEqual(await q.states(chain, next), ['gone', 'pending'])
    const { repairedKeys } = await store.maintain()
    assert.notOk(repairedKeys)
  })

  it('a job can leave the line', async ({ assert, q }) => {
    const ids = await q.addMany(4, IN_ORDER)
    assert.equal(await q.change(ids[1], RUN_NOW), 'wrong_state')
    await q.change(ids[1], CANCEL)
    await q.change(ids[2], REMOVE)
    await q.change(ids[1], RETRY)
    assert.deepEqual(await runAll(q), [ids[0], ids[3], ids[1]])
  })

  it('wholeKey holds back the jobs that were let in, too', async ({ assert, store, q }) => {
    const key = keyed({ concurrency: 3 })
    const ids = await q.addMany(4, key)
    const [first, running] = await q.claim({ limit: 2 })
    const before = await store.now()
    await q.settle(first, { type: 'release', due: LATER, wholeKey: true })
    await q.settle(running, complete(null))
    const late = await q.add(key)

    assert.deepEqual(await q.states(...ids, late), [
      ...['delayed', 'gone'],
      ...['blocked', 'blocked', 'blocked'],
    ])
    const status = await store.getAwaitedKey(late)
    assert.containSubset(status, { held: 0, next: { id: ids[2] } })
    assert.isAtLeast(status!.opensAt!, before + LATER.afterMs)

    const brief = await q.addMany(2, { queue: 'brief', ...keyed(ORDERED, 'b') })
    await q.run(brief[0], { type: 'release', due: { afterMs: 20 }, wholeKey: true })
    await q.pass(20)
    assert.deepEqual(await q.claimIds({ queues: ['brief'] }), [brief[0]])
  })
})
