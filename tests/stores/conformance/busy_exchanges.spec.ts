import { conformance } from './suite.ts'
import { IN_ORDER } from './key_support.ts'
import * as b from './builders.ts'

conformance('exchanges of a busy worker', (it) => {
  it('each of hundreds of settlements gets its own answer', async ({ assert, q, store }) => {
    await q.addMany(400, { startsChain: true })
    const held = await q.claim({ limit: 400 })
    const isStale = (at: number) => at % 97 === 0
    const settlements = held.map((job, at) =>
      b.settlement(isStale(at) ? { ...job, token: 'stale' } : job, b.completeChain())
    )
    const next = await q.add()

    const { applied, finishedChains, jobs } = await store.exchange(settlements, b.request())
    assert.deepEqual(
      applied,
      b.times(400, (at) => !isStale(at))
    )
    assert.sameMembers(b.idsOf(finishedChains), b.idsOf(held.filter((_, at) => !isStale(at))))
    assert.deepEqual(b.idsOf(jobs), [next])
  })

  it('keys change hands beside a claim that does not sweep', async ({ assert, q, store }) => {
    const [first, second, third] = await q.addMany(3, IN_ORDER)
    const wide = await q.addMany(6, b.keyed({ concurrency: 3 }, 'a', 'Wide'))
    const held = await q.claim()
    assert.sameMembers(b.idsOf(held), [first, ...wide.slice(0, 3)])
    const plain = await q.add()

    const done = held.filter(({ id }) => id !== wide[1])
    const settlements = done.map((job) => b.settlement(job, b.complete(null)))
    await q.pass()
    const { applied, jobs } = await store.exchange(
      settlements,
      b.request({ limit: 1, sweep: false })
    )
    assert.deepEqual(applied, [true, true, true])
    assert.deepEqual(b.idsOf(jobs), [plain])
    assert.deepEqual(await q.states(second, third), ['pending', 'blocked'])
    assert.deepEqual(await q.states(...wide.slice(3)), ['pending', 'pending', 'blocked'])
  })
})
