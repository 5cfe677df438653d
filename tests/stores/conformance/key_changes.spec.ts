import { conformance } from './suite.ts'
import { complete, keyed, limitOf, RELEASE, retry, times } from './builders.ts'
import { IN_ORDER, ONE, runAll } from './key_support.ts'

conformance('changed limits', (it) => {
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
})
