import { conformance } from './suite.ts'
import { CANCEL, complete, debounced, HOUR, keyed, message, messageKey } from './builders.ts'
import { ORDERED, REMOVE, suspend } from './builders.ts'

conformance('messages and keys', (it) => {
  it('a job that waits gives up its key, and joins the back', async ({ assert, store, q }) => {
    const [a, b, c, d] = await q.addMany(4, keyed({ concurrency: 1 }))
    await q.run(a, suspend())
    await q.run(b, suspend({ key: messageKey('b'), timeoutMs: 1 }))
    assert.isNull(await store.getAwaitedKey(a))
    const held = await q.hold(c)
    await q.pass()
    await q.sweep()
    await store.send(message())
    assert.deepEqual(await q.states(a, b, d), ['blocked', 'blocked', 'blocked'])
    assert.isNull(await store.getAwaitedMessage(a))
    assert.containSubset(await store.getAwaitedKey(a), { waiting: 3 })

    await q.settle(held, complete(null))
    for (const id of [d, b, a]) await q.run(id, complete(null))

    const [rated, next] = await q.addMany(2, keyed({ rate: { max: 1, perMs: HOUR } }, 'rated'))
    await q.run(rated, suspend())
    await store.send(message())
    assert.deepEqual(await q.states(rated, next), ['blocked', 'blocked'])
  })

  it('an ordered key waits with its job', async ({ assert, store, q }) => {
    const [a, b, c, d] = await q.addMany(4, keyed(ORDERED))
    await q.run(a, suspend())
    const { repairedKeys } = await store.maintain()
    assert.notOk(repairedKeys)
    await store.setLimits({
      byScope: new Map([['Job', keyed({ ...ORDERED, haltOnFailure: true }).key.limit]]),
      unlimitedJobs: new Set(),
    })
    assert.containSubset(await store.getAwaitedKey(b), { holders: [{ id: a, state: 'blocked' }] })
    await store.send(message())
    await q.run(a, suspend())
    await q.run(a, suspend({ note: 'second', timeoutMs: 1 }))
    await q.pass()
    await q.run(a, complete(null))

    await q.run(b, suspend())
    await q.change(b, CANCEL)
    await q.run(c, suspend())
    await q.change(c, REMOVE)
    assert.deepEqual(await q.claimIds(), [d])
  })

  it('a debounce stays held', async ({ assert, store, q }) => {
    const first = await q.add(debounced(1))
    await q.pass(2)
    await q.run(first, suspend())
    const second = await q.add(debounced(1))
    await q.pass(2)
    assert.isEmpty(await q.claim())
    assert.deepEqual(await q.states(first, second), ['blocked', 'blocked'])
    await store.send(message())
    await q.run(first, complete(null))
    assert.deepEqual(await q.claimIds(), [second])
  })
})
