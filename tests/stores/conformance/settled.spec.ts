import { conformance, LONG } from './suite.ts'
import { ALL, attemptError, blockedBy, BRIEFLY, CANCEL, completeChain } from './builders.ts'
import { continueWith, fail, keyed, LATER, message, REMOVE, retry, RETRY } from './builders.ts'
import { RUN_NOW, settledBy, settlement, suspend, times } from './builders.ts'

const counts = (completed: number, failed: number, running: number) => ({
  completed,
  failed,
  running,
})

conformance('settled blockers', (it) => {
  it('a step waits until none is running, however they end', async ({ assert, store, q }) => {
    const [done, failed, cancelled, last] = await Array.fromAsync({ length: 4 }, () => q.start())
    const id = await q.start(settledBy([done, failed, cancelled, 'unknown', last]))
    const strict = await q.start(blockedBy([id]))
    assert.deepEqual(await store.countBlockers(id), counts(0, 1, 4))

    await q.run(done, retry())
    await q.run(done, completeChain('1'))
    const step = continueWith()
    await q.run(failed, retry())
    await q.run(failed, step)
    const error = attemptError(2, 'The last error')
    await q.run(step.next.items[0].id, retry())
    const finished = await q.run(step.next.items[0].id, { ...fail(BRIEFLY), error })
    assert.deepEqual(finished, [{ id: failed, name: 'First', state: 'failed' }])
    await q.run(cancelled, retry(LATER))
    await q.change(cancelled, CANCEL)
    await q.expire()
    assert.equal(await q.change(cancelled, REMOVE), 'pinned')
    assert.deepEqual(await q.states(id), ['blocked'])
    assert.deepEqual(await store.countBlockers(id), counts(1, 3, 1))

    const before = await q.pass()
    await q.change(last, CANCEL)
    assert.deepEqual(await store.countBlockers(id), counts(1, 4, 0))
    const bare = { name: 'First', output: null }
    assert.deepEqual(await store.getBlockers(id, { from: 0, limit: 4 }, true), [
      { ...bare, chainId: done, state: 'completed', output: '1' },
      { ...bare, chainId: failed, state: 'failed', error },
      { ...bare, chainId: cancelled, state: 'cancelled' },
      { chainId: 'unknown', state: 'missing', name: null, output: null },
    ])
    const withoutOutputs = await store.getBlockers(id, ALL, false)
    assert.notProperty(withoutOutputs[1], 'error')

    const job = await q.job(id)
    assert.containSubset(job, { failedBlockerId: null, blockerCount: 5, priority: 5 })
    assert.isAtLeast(job.dueAt, before)
    await q.run(id, completeChain())
    await q.expire()
    assert.deepEqual(await q.chainStates(failed), ['gone'])
    assert.deepEqual(await store.countBlockers(id), counts(1, 4, 0))
    assert.deepEqual(await q.states(strict), ['pending'])
  })

  it('blockers that had ended hold nothing up, at a start or mid-chain', async ({
    assert,
    store,
    q,
  }) => {
    const [failed, running] = [await q.start(), await q.start()]
    await q.run(failed, fail())
    const id = await q.start(settledBy([failed, 'unknown']))
    assert.deepEqual(await store.countBlockers(id), counts(0, 2, 0))
    const indirect = await q.start(blockedBy([running]))
    const next = continueWith({ due: LATER, ...settledBy([failed, indirect, running, running]) })
    await q.run(id, next)
    assert.deepEqual(await q.states(next.next.items[0].id), ['blocked'])
    await q.run(running, fail())
    assert.deepEqual(await q.states(indirect, next.next.items[0].id), ['failed', 'delayed'])
    const blockers = await store.getBlockers(next.next.items[0].id, ALL, true)
    assert.notProperty(blockers[1], 'error')
  })

  it('a blocker that is retried before the release is waited for', async ({ assert, store, q }) => {
    const [early, a, last] = [await q.start(), await q.start(), await q.start()]
    const indirect = await q.start(blockedBy([a]))
    await q.run(early, fail())
    const id = await q.start(settledBy([early, a, indirect, last]))
    await q.run(a, fail())
    assert.deepEqual(await store.countBlockers(id), counts(0, 3, 1))
    await q.change(a, RETRY)
    await q.change(early, RETRY)
    assert.deepEqual(await store.countBlockers(id), counts(0, 0, 4))

    for (const chain of [last, a, indirect]) await q.run(chain, completeChain())
    assert.deepEqual(await q.states(id), ['blocked'])
    await q.run(early, fail())
    assert.deepEqual(await q.states(id), ['pending'])
    assert.deepEqual(await store.countBlockers(id), counts(3, 1, 0))
  })

  it('a released step hears nothing more, whatever it does next', async ({ assert, store, q }) => {
    const key = keyed({ concurrency: 1 })
    const [holder, blocker] = [await q.start(key), await q.start()]
    const id = await q.start({ ...key, ...settledBy([blocker]) })
    await q.run(blocker, fail())

    const moves: [() => Promise<unknown>, string][] = [
      [async () => {}, 'blocked'],
      [() => q.run(holder, completeChain()), 'pending'],
      [() => q.run(id, retry(LATER)), 'delayed'],
      [() => q.change(id, RUN_NOW).then(() => q.run(id, suspend())), 'blocked'],
      [() => store.send(message()).then(() => q.run(id, fail())), 'failed'],
      [() => q.change(id, RETRY), 'pending'],
    ]
    for (const [move, state] of moves) {
      await q.change(blocker, RETRY)
      await move()
      assert.deepEqual(await q.states(id), [state])
      assert.deepEqual(await store.countBlockers(id), counts(0, 1, 0))
      await q.run(blocker, fail())
      assert.deepEqual(await q.states(id), [state])
    }
    await q.change(blocker, RETRY)
    await q.run(blocker, completeChain())
    assert.deepEqual(await store.countBlockers(id), counts(0, 1, 0))
  })

  it('a step that was cancelled as it waited can be retried', async ({ assert, store, q }) => {
    const [a, b] = [await q.start(), await q.start()]
    const id = await q.start(settledBy([a, b]))
    await q.change(id, CANCEL)
    await q.run(a, fail())
    await q.run(b, fail())
    await q.change(b, RETRY)
    assert.deepEqual(await q.states(id), ['cancelled'])
    assert.deepEqual(await store.countBlockers(id), counts(0, 1, 1))
    assert.equal(await q.change(id, RETRY), 'done')
    assert.deepEqual(await q.states(id), ['blocked'])

    await q.change(id, CANCEL)
    await q.run(b, completeChain())
    await q.change(id, RETRY)
    assert.deepEqual(await q.states(id), ['pending'])
    assert.deepEqual(await store.countBlockers(id), counts(1, 1, 0))
  })

  it('the blockers of any step can be counted', async ({ assert, store, q }) => {
    const [a, b] = [await q.start(), await q.start()]
    const id = await q.start(blockedBy([a, b]))
    await q.run(a, completeChain())
    assert.deepEqual(await store.countBlockers(id), counts(1, 0, 1))
    await q.run(b, completeChain())
    assert.deepEqual(await store.countBlockers(id), counts(2, 0, 0))
    assert.deepEqual(await store.countBlockers(a), counts(0, 0, 0))
    assert.isNull(await store.countBlockers('unknown'))
  })

  it('rivals end the last blockers, retry one and create a step', async ({
    assert,
    store,
    q,
    others,
  }) => {
    const rivals = await others(3)
    for (let round = 0; round < 10; round++) {
      const parts = await Array.fromAsync({ length: 3 }, () => q.start())
      const early = await q.start(settledBy(parts))
      await q.run(parts[2], fail())
      const held = [await q.hold(parts[0]), await q.hold(parts[1])]
      const [late] = await Promise.all([
        q.start(settledBy(parts)),
        rivals[0].settle(held[0], fail()),
        rivals[1].settle(held[1], completeChain()),
        round % 2 ? rivals[2].change(parts[2], RETRY) : null,
      ])
      for (const id of [early, late]) {
        const [state] = await q.states(id)
        const waits = round % 2 === 1 && state === 'blocked'
        assert.deepEqual(await store.countBlockers(id), waits ? counts(1, 1, 1) : counts(1, 2, 0))
      }
      await q.change(parts[2], CANCEL)
      assert.deepEqual(await q.states(early, late), ['pending', 'pending'])
    }
  })

  it('a step has many parts, and a part many steps', async ({ assert, store, q }) => {
    const parts = await q.addMany(2500, { startsChain: true })
    const id = await q.start(settledBy(parts))
    await q.addMany(1500, { queue: 'reports', startsChain: true, ...settledBy([parts[0]]) })
    for (const ended of times(5, (index) => index * 500)) {
      assert.deepEqual(
        await store.countBlockers(id),
        counts(ended * 0.8, ended * 0.2, 2500 - ended)
      )
      assert.deepEqual(await q.states(id), ['blocked'])
      const held = await q.claim({ limit: 500 })
      const outcomes = held.map((job, at) => settlement(job, at % 5 ? completeChain() : fail()))
      await store.exchange(outcomes, null)
      await q.maintain()
    }
    assert.deepEqual(await store.countBlockers(id), counts(2000, 500, 0))
    assert.deepEqual(await q.states(id), ['pending'])
    assert.deepEqual(await q.counts('reports'), { pending: 1500 })
  }).timeout(LONG)
})
