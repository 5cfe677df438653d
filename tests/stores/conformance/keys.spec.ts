import { conformance } from './suite.ts'
import type { Client } from './client.ts'
import {
  batch,
  blockedBy,
  BRIEFLY,
  CANCEL,
  complete,
  completeChain,
  continueWith,
  fail,
  idsOf,
  keyed,
  LATER,
  limitOf,
  ORDERED,
  RELEASE,
  REMOVE,
  request,
  retry,
  RETRY,
  RUN_NOW,
  schedule,
  times,
} from './builders.ts'

const ONE = keyed({ concurrency: 1 })
const IN_ORDER = keyed(ORDERED)
const HALTING = keyed({ ...ORDERED, haltOnFailure: true })

/** Runs whatever can run, one claim at a time. Resolves with the ids in the order claimed. */
async function runAll(q: Client): Promise<string[]> {
  const held = await q.claim()
  if (held.length === 0) return []
  await q.settle(held, complete(null))
  return [...idsOf(held), ...(await runAll(q))]
}

conformance('keys', (it) => {
  it('a key lets in as many as it has room for', async ({ assert, store, q }) => {
    const ids = await q.addMany(4, keyed({ concurrency: 2 }))
    const others = [await q.add(keyed({ concurrency: 1 }, 'A')), await q.add()]
    assert.deepEqual(await q.states(...ids), ['pending', 'pending', 'blocked', 'blocked'])
    assert.deepEqual(await q.counts(), { pending: 4, blocked: 2 })
    assert.sameMembers(await q.list('blocked'), ids.slice(2))

    const held = await q.claim()
    assert.deepEqual(idsOf(held), [ids[0], ids[1], ...others])
    assert.deepEqual(
      held.map((job) => job.keyed),
      [true, true, true, undefined]
    )
    const status = (await store.getAwaitedKey(ids[3]))!
    assert.containSubset(status, {
      ...keyed({ concurrency: 2 }).key,
      ...{ kind: 'limit', held: 2, waiting: 2, opensAt: null },
      next: { id: ids[2], queue: 'default' },
      holders: [ids[0], ids[1]].map((id) => ({ id, name: 'Job', state: 'active' })),
    })
    assert.isNull(await store.getAwaitedKey(ids[0]))
    assert.isNull(await store.getAwaitedKey('unknown'))

    await q.settle(held[1], complete(null))
    assert.deepEqual(await q.states(ids[2], ids[3]), ['pending', 'blocked'])
    assert.containSubset(await q.hold(ids[2]), { attempts: 0, stalls: 0 })
  })

  it('each item of a batch has its own key, across queues', async ({ assert, store, q }) => {
    const jobs = batch({ size: 2400 })
    jobs.items.forEach((item, index) => (item.key = keyed(ORDERED, `k${index % 1200}`).key))
    await store.enqueue(jobs)
    const elsewhere = await q.add({ queue: 'other', ...keyed(ORDERED, 'k0') })
    assert.deepEqual(await q.counts(), { pending: 1200, blocked: 1200 })

    const labels: string[] = []
    let cursor: string | undefined
    do {
      const page = await store.listKeys({ cursor, limit: 500 })
      labels.push(...page.keys.map(({ label }) => label))
      cursor = page.cursor ?? undefined
    } while (cursor)
    assert.sameMembers(
      labels,
      times(1200, (index) => `k${index}`)
    )

    const ids = idsOf(jobs.items)
    const first = await q.claim({ limit: 1000 })
    assert.deepEqual(idsOf(first), ids.slice(0, 1000))
    await q.settle(first, complete(null))
    assert.deepEqual(await q.states(ids[1200], ids[2399], elsewhere), [
      'pending',
      'blocked',
      'blocked',
    ])
  })

  it('a job that is let in goes to the back of its priority', async ({ assert, q }) => {
    const [first, second] = await q.addMany(50, ONE)
    const other = await q.add(keyed({ concurrency: 1 }, 'b'))
    await q.pass()
    await q.run(first, complete(null))
    assert.deepEqual(await q.claimIds(), [other, second])
  })

  it('the line goes by priority, unless the key is ordered', async ({ assert, q }) => {
    const add = (key: object) =>
      Array.fromAsync([5, 9, 5, 1], (n) => q.add({ priority: n, ...key }))
    const [a, b, c, d] = await add(ONE)
    assert.deepEqual(await runAll(q), [a, d, c, b])
    const ordered = await add(IN_ORDER)
    assert.deepEqual(await runAll(q), ordered)
  })

  it('a job joins the line when it is due and its blockers are done', async ({ assert, q }) => {
    const blocker = await q.start()
    const step = await q.start({ queue: 'default', ...IN_ORDER, ...blockedBy([blocker]) })
    const far = await q.add({ ...IN_ORDER, due: LATER })
    const [first, second] = await q.addMany(2, IN_ORDER)
    const held = await q.hold(first)
    const near = await q.add({ ...IN_ORDER, due: { afterMs: 1 } })
    await q.pass()
    assert.isEmpty(await q.claim())
    await q.run(blocker, completeChain())
    await q.change(far, RUN_NOW)
    assert.deepEqual(await q.states(near, step, far), ['blocked', 'blocked', 'blocked'])

    await q.settle(held, complete(null))
    for (const id of [second, near]) await q.run(id, complete(null))
    await q.run(step, completeChain())
    assert.deepEqual(await q.claimIds(), [far])
  })

  it('a next step and a scheduled run pass their key', async ({ assert, store, q }) => {
    const chain = await q.start({ queue: 'default', ...IN_ORDER })
    const waiting = await q.add(IN_ORDER)
    const [next, run] = [continueWith(IN_ORDER), batch(IN_ORDER)]
    await q.run(chain, next)
    await store.saveSchedule(schedule('nightly'), null, run)
    const [step, scheduled] = [next.next.items[0].id, run.items[0].id]
    assert.deepEqual(await q.states(waiting, step, scheduled), ['pending', 'blocked', 'blocked'])

    await q.run(waiting, complete(null))
    await q.run(step, completeChain())
    assert.deepEqual(await q.claimIds(), [scheduled])
  })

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

  it('a changed limit applies to the jobs that wait', async ({ assert, store, q }) => {
    const ids = await q.addMany(5, ONE)
    const untouched = await q.addMany(2, keyed({ concurrency: 1 }, 'a', 'other'))
    const set = (concurrency: number) =>
      store.setLimits({
        byScope: new Map([['Job', limitOf({ concurrency })]]),
        unlimitedJobs: new Set(),
      })

    await set(4)
    assert.deepEqual(await q.states(...ids), [...times(4, () => 'pending'), 'blocked'])
    const held = await q.hold(ids[0])
    await set(2)
    assert.deepEqual(await q.states(...ids), ['active', 'pending', ...times(3, () => 'blocked')])
    await q.settle(held, complete(null))
    assert.deepEqual(await q.states(ids[2], ids[3], untouched[1]), [
      'pending',
      'blocked',
      'blocked',
    ])

    await store.setLimits({ byScope: new Map(), unlimitedJobs: new Set(['Job']) })
    assert.deepEqual(await q.counts(), { pending: 6 })
  })

  it('a job stored with no key can be given one', async ({ assert, q }) => {
    const ids = await q.addMany(3)
    const held = await q.claim()
    for (const index of [0, 2, 1]) await q.settle(held[index], { ...RELEASE, ...IN_ORDER })
    assert.deepEqual(await q.states(...ids), ['pending', 'blocked', 'blocked'])
    await q.run(ids[0], retry())
    assert.deepEqual(await runAll(q), ids)
  })

  it('a delayed job meets the limit that the worker has', async ({ assert, store, q }) => {
    await q.addMany(3, { ...keyed({ concurrency: 3 }), due: { afterMs: 1 } })
    const byScope = new Map([['Job', limitOf({ concurrency: 1 })]])
    await q.pass()
    await store.setLimits({ byScope, unlimitedJobs: new Set() })
    assert.lengthOf(await q.claim(), 1)
  })

  it('rivals never hold more than the limit, and keep the order', async ({ assert, q, others }) => {
    const clients = [q, ...(await others(3))]
    const limits = { a: ORDERED, b: ORDERED, c: { concurrency: 2 } }
    const sent: Record<string, string[]> = { a: [], b: [], c: [] }
    const ran: Record<string, string[]> = { a: [], b: [], c: [] }
    const running = { a: 0, b: 0, c: 0 }
    let left = 120

    const produce = Object.entries(limits).map(async ([name, limit], index) => {
      for (let count = 0; count < 40; count++) {
        const client = clients[(index + count) % clients.length]
        sent[name].push(await client.add({ name, ...keyed(limit, name) }))
      }
    })
    const consume = clients.map(async (client) => {
      while (left > 0) {
        const held = await client.claim({ limit: 2 })
        for (const { id, name } of held as { id: string; name: keyof typeof limits }[]) {
          assert.isAtMost(++running[name], limits[name].concurrency)
          ran[name].push(id)
        }
        await client.pass(0)
        for (const { name } of held) running[name as keyof typeof limits]--
        left -= held.length
        await client.settle(held, complete(null))
      }
    })
    await Promise.all([...produce, ...consume])

    assert.deepEqual([ran.a, ran.b], [sent.a, sent.b])
    assert.deepEqual(await q.counts(), {})
  })
})
