import * as build from './builders.ts'
import { conformance } from './suite.ts'
import { newJobId } from '../../../src/support/job_id.ts'
import { PAYLOAD_BYTES_READ } from '../../../src/stores/contract/main.ts'

conformance('reading many jobs', (it) => {
  it('payloads come in order, in any state, and null for a job that is gone', async ({
    assert,
    store,
    q,
  }) => {
    const payloads = ['"failed"', '"active"', '', `"😀 \\u0000 '"`, `"${'é'.repeat(100_000)}"`]
    const ids: string[] = []
    for (const payload of payloads) ids.push(await q.add({ payload }))
    await q.run(ids[0], build.fail())
    await q.hold(ids[1])
    ids.push(await q.start({ payload: '"step"', due: build.LATER }))
    ids.push(await q.add({ payload: '"keyed"', ...build.keyed(build.ORDERED) }))

    const asked = [newJobId(), ...ids.toReversed(), newJobId()]
    assert.deepEqual(await store.getPayloads(asked), [
      null,
      '"keyed"',
      '"step"',
      ...payloads.toReversed(),
      null,
    ])
    assert.deepEqual(await store.getPayloads([]), [])
  })

  it('payloads stop once they pass a size, after one at least', async ({ assert, store, q }) => {
    const count = async (ids: string[]) => store.getPayloads(ids).then(({ length }) => length)
    const wide = await q.addMany(5, { payload: 'x'.repeat(PAYLOAD_BYTES_READ * 0.4) })
    const huge = await q.addMany(2, { payload: 'x'.repeat(PAYLOAD_BYTES_READ + 1) })
    assert.equal(await count(wide), 3)
    assert.equal(await count(huge), 1)
    assert.equal(await count(await q.addMany(1000)), 1000)
  })

  it('summaries of chains are the chains without their outputs', async ({ assert, store, q }) => {
    const ids = [await q.start(), await q.start(), await q.start({ name: `'😀` })]
    await q.run(ids[0], build.completeChain())
    await q.run(ids[1], build.continueWith())
    const chains = await Promise.all(ids.map((id) => store.getChain(id)))
    const absent = [await q.add(), ...build.times(996, () => newJobId())]

    assert.sameDeepMembers(
      await store.getChainSummaries([...absent, ...ids]),
      chains.map(
        (chain) =>
          Object.fromEntries(Object.entries(chain!).filter(([key]) => key !== 'output')) as never
      )
    )
    assert.deepEqual(await store.getChainSummaries([]), [])
  })

  it('a list of steps leaves out plain jobs, in every state', async ({ assert, q }) => {
    const steps: string[] = []
    for (const name of ['A', 'B', 'A']) {
      await q.addMany(300, { name })
      steps.push(await q.add({ name, startsChain: true }))
    }
    const only = { stepsOnly: true, limit: 2 }
    assert.deepEqual(await q.list('pending', only), steps)
    assert.deepEqual(await q.list('pending', { ...only, name: 'B' }), [steps[1]])

    const held = await q.claim({ limit: 1000 })
    assert.sameMembers(await q.list('active', only), steps)
    await q.settle(held, build.fail())
    assert.sameMembers(await q.list('failed', only), steps)
  })
})
