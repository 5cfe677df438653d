import type { Client } from './client.ts'
import { conformance } from './suite.ts'
import { JOB_STATES, type JobChange, type JobState } from '../../../src/stores/contract/main.ts'
import {
  attemptError,
  blockedBy,
  CANCEL,
  complete,
  fail,
  FAIL,
  HOUR,
  idsOf,
  LATER,
  REMOVE,
  renewal,
  RETRY,
  RUN_NOW,
  times,
} from './builders.ts'

/** One job in each state, each on the queue named after it. */
async function oneOfEach(q: Client): Promise<string[]> {
  const ids = [
    await q.start({ queue: 'blocked', ...blockedBy([await q.start()]) }),
    await q.add({ queue: 'delayed', due: LATER }),
    ...(await Array.fromAsync(JOB_STATES.slice(2), (queue) => q.add({ queue }))),
  ]
  await q.hold(ids[3])
  await q.run(ids[4], complete())
  await q.run(ids[5], fail())
  await q.change(ids[6], CANCEL)
  return ids
}

const EFFECTS: [JobChange, JobState[], string][] = [
  [RETRY, ['failed', 'cancelled'], 'pending'],
  [RUN_NOW, ['delayed'], 'pending'],
  [CANCEL, ['blocked', 'delayed', 'pending', 'active'], 'cancelled'],
  [FAIL, ['blocked'], 'failed'],
  [REMOVE, JOB_STATES.filter((state) => state !== 'active'), 'gone'],
]

conformance('changes', (it) => {
  for (const [change, from, to] of EFFECTS) {
    it(`${change.type} applies to ${from.join(', ')} and no other`, async ({
      assert,
      store,
      q,
    }) => {
      const ids = await oneOfEach(q)
      assert.deepEqual(await q.states(...ids), [...JOB_STATES])
      const { outcomes } = await store.changeJobs(['unknown', ...ids], change)
      const expected = JOB_STATES.map((state) => (from.includes(state) ? 'done' : 'wrong_state'))
      assert.deepEqual(outcomes, ['missing', ...expected])

      for (const [index, queue] of JOB_STATES.entries()) {
        const state = from.includes(queue) ? to : queue
        assert.deepEqual(await q.states(ids[index]), [state])
        assert.deepEqual(await q.counts(queue), state === 'gone' ? {} : { [state]: 1 })
      }
    })
  }

  it('retry starts the job afresh, and keeps its errors', async ({ assert, store, q }) => {
    const id = await q.add()
    await q.hold(id, { leaseMs: 1 })
    await q.expire()
    const held = await q.hold(id)
    await store.renew([renewal(held, { progress: 30 })], HOUR)
    await q.settle(held, fail())
    const before = await q.pass()
    await q.change(id, RETRY)

    const job = await q.job(id)
    assert.containSubset(job, { startedAt: null, finishedAt: null, progress: null })
    assert.deepEqual(job.errors, [attemptError()])
    assert.isAtLeast(job.dueAt, before)
    assert.containSubset(await q.hold(id), { attempts: 0, stalls: 0, lastBlame: null })
  })

  it('runNow, and the retry of a delayed job, make it due now', async ({ assert, store, q }) => {
    const ids = await q.addMany(2, { due: LATER })
    await q.change(ids[0], RUN_NOW)
    await q.change(ids[1], CANCEL)
    await q.change(ids[1], RETRY)
    const claimed = await q.claim({ sweep: false })
    assert.sameMembers(idsOf(claimed), ids)
    for (const { dueAt } of claimed) assert.isAtMost(dueAt, await store.now())
  })

  it('cancel ends the claim, and keeps the job as asked', async ({ assert, q }) => {
    const [id, brief] = await q.addMany(2)
    const held = await q.hold(id, { leaseMs: 1 })
    await q.change(id, { type: 'cancel', keepMs: HOUR })
    await q.change(brief, { type: 'cancel', keepMs: 1 })
    assert.containSubset(await q.settle(held, complete()), { applied: [false] })
    assert.isEmpty(await q.expire())

    const job = await q.job(id)
    assert.containSubset(job, { state: 'cancelled', attempts: 0, workerId: null })
    assert.isNumber(job.finishedAt)
    assert.deepEqual(await q.states(brief), ['gone'])
    await q.change(id, RETRY)
    assert.containSubset(await q.settle(held, complete()), { applied: [false] })
  })

  it('takes 1,000 ids, or none', async ({ assert, store, q }) => {
    const ids = await q.addMany(1000)
    for (const change of [CANCEL, RETRY, REMOVE]) {
      const { outcomes } = await store.changeJobs(ids, change)
      assert.deepEqual(
        outcomes,
        times(1000, () => 'done')
      )
    }
    assert.deepEqual(await q.counts(), {})
    assert.deepEqual(await store.changeJobs([], CANCEL), { outcomes: [], finishedChains: [] })
  })
})
