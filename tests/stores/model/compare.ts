import assert from 'node:assert/strict'

import type { Job } from './job.ts'
import type { Model } from './model.ts'
import { ALL, idsOf } from '../conformance/builders.ts'
import { JOB_STATES, type ClaimedJob, type JobStore } from '../../../src/stores/contract/main.ts'

export function assertSameMembers(actual: unknown[], expected: unknown[]): void {
  const canonical = (list: unknown[]) =>
    list.map((item) => JSON.stringify(Object.entries(Object(item)).sort())).sort()
  assert.deepEqual(canonical(actual), canonical(expected))
}

function header({ id, batch, attempts, stalls, chainId, step, payload }: Job) {
  const { name, queue, priority, blockers } = batch
  const blockerCount = blockers?.chainIds.length ?? 0
  return { id, name, queue, priority, attempts, stalls, chainId, step, blockerCount, payload }
}

/** The model's next job, or one of those that the contract lets the store prefer to it. */
export function assertMayClaim(claimed: ClaimedJob, line: Job[]): Job {
  const job = line.find(({ id }) => id === claimed.id)
  assert.ok(job, `${claimed.id} can be claimed`)
  assert.partialDeepStrictEqual(claimed, { ...header(job), lastBlame: job.lastBlame })
  assert.ok(claimed.hasNotes || job.notes.size === 0, `${job.id} is known to have notes`)
  assert.deepEqual([claimed.queue, claimed.priority], [line[0].batch.queue, line[0].batch.priority])
  if (job.inLine && !job.touched) {
    const overtaken = line.slice(0, line.indexOf(job)).filter(({ inLine }) => inLine)
    assert.deepEqual(idsOf(overtaken), [], `${job.id} overtakes no job`)
  }
  return job
}

/** The store's counts and the model's, in one shape. */
export async function bothCounts(store: JobStore, model: Model) {
  const names = new Set([...model.jobs.map(({ batch }) => batch.queue), ...model.paused])
  const expected = [...names].sort().map((queue) => {
    const jobs = model.jobs.filter(({ batch }) => batch.queue === queue)
    const counts = JOB_STATES.map((state) => [
      state,
      jobs.filter((job) => job.state === state).length,
    ])
    return { queue, paused: model.paused.has(queue), counts: Object.fromEntries(counts) }
  })
  const queues = await store.countJobs({ cap: null })
  return [queues.map(({ queue, paused, counts }) => ({ queue, paused, counts })), expected] as const
}

export function totalOf(queues: { counts: Record<string, number> }[]): number {
  return queues.flatMap(({ counts }) => Object.values(counts)).reduce((sum, one) => sum + one, 0)
}

export async function assertSameJob(store: JobStore, model: Model, id: string): Promise<void> {
  const [stored, job] = [await store.getJob(id), model.find(id)]
  if (!job || !stored) return assert.equal(stored?.id, job?.id)

  assert.partialDeepStrictEqual(stored, { ...header(job), state: job.state })
  assert.deepEqual(
    stored.errors.map(({ message }) => message),
    job.errors
  )
  assert.equal(stored.failedBlockerId !== null, job.failedByBlocker, `failedBlockerId of ${id}`)
  await assertSameWaits(store, job)
  if (!job.batch.blockers) return

  const blockers = await store.getBlockers(id, ALL, true)
  assert.deepEqual(
    blockers.map(({ chainId, state, output }) => [chainId, state, output]),
    job.batch.blockers.chainIds.map((chainId) => [
      chainId,
      model.chainState(chainId),
      model.latest(chainId)?.output ?? null,
    ])
  )
  for (const blocker of blockers) {
    const error =
      blocker.state === 'failed' ? model.latest(blocker.chainId)!.errors.at(-1) : undefined
    assert.equal('error' in blocker ? blocker.error?.message : undefined, error)
  }

  const { chainIds, settled } = job.batch.blockers
  const mayBeUnknown = !settled && (job.state === 'failed' || job.state === 'cancelled')
  if (mayBeUnknown || new Set(chainIds).size < chainIds.length) return
  assert.deepEqual(await store.countBlockers(id), model.countBlockers(job), `blockers of ${id}`)
}

async function assertSameWaits(store: JobStore, job: Job): Promise<void> {
  const notes = [...job.notes].map(([name, value]) => ({ name, value }))
  assertSameMembers(await store.getNotes(job.id), notes)
  if (job.state !== 'blocked') return

  const [message, key] = [await store.getAwaitedMessage(job.id), await store.getAwaitedKey(job.id)]
  const awaited = job.debounce === 'waiting' ? job.batch.debounce : job.turn && job.key
  assert.deepEqual([message?.label, key?.id], [job.receiver?.key.label, awaited?.id], job.id)
}

export async function assertSameChain(store: JobStore, model: Model, id: string): Promise<void> {
  const [stored, latest] = [await store.getChain(id), model.latest(id)]
  if (!latest || !stored) return assert.equal(stored?.id, latest?.chainId)

  const { output, step } = latest
  const state = model.chainState(id)
  assert.partialDeepStrictEqual(stored, {
    state,
    output,
    currentJobId: latest.id,
    stepCount: step + 1,
  })
  const steps = model.jobs.filter(({ chainId }) => chainId === id)
  assert.deepEqual(idsOf(await store.getSteps(id, ALL)), idsOf(steps))
  const dependents = await store.getDependents(id, ALL.limit)
  assert.deepEqual(idsOf(dependents).sort(), idsOf(model.dependents(id)).sort())
}
