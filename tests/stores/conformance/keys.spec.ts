import { conformance } from './suite.ts'
import {
  batch,
  blockedBy,
  complete,
  completeChain,
  continueWith,
  idsOf,
  keyed,
  LATER,
  ORDERED,
  RUN_NOW,
  schedule,
  times,
} from './builders.ts'
import { IN_ORDER, ONE, runAll } from './key_support.ts'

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
