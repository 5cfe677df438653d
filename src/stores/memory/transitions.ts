import { expiry } from '../rules.ts'
import type { Operation } from './operation.ts'
import { approach, leaveKeys } from './keys.ts'
import type { ChainRecord, JobRecord } from './records.ts'
import type { FinishedChain, Retention } from '../contract/main.ts'
import { tallyBlockers } from './queries.ts'

type FinalState = FinishedChain['state']

/** Makes the job wait: for its blockers, for a message, its due time or its key, or for a worker. */
export function putBack(op: Operation, job: JobRecord, handedBack = false): void {
  job.lease = job.workerId = job.progress = null
  job.startedAt = job.finishedAt = job.failedBlockerId = null
  if (job.unfinishedBlockers > 0) return op.tables.jobs.place(job, 'blocked')
  if (job.settled) job.settled.releasedWith ??= tallyBlockers(op.tables, job)

  if (op.tables.messages.isWaiting(job)) {
    op.tables.jobs.place(job, 'blocked')
  } else if (job.dueAt <= op.now) {
    return approach(op, job, handedBack)
  } else {
    op.tables.jobs.place(job, 'delayed')
    op.signal('queue', job.queue)
  }
  leaveKeys(op, job)
}

/** Ends the job alone, and not its chain. */
export function endJob(op: Operation, job: JobRecord, state: FinalState): void {
  job.lease = job.workerId = null
  job.finishedAt = op.now
  op.tables.jobs.place(job, state)
  op.tables.messages.stopWaiting(job)
  leaveKeys(op, job)
  if (state === 'completed') unpinBlockers(op, job)
}

/** Ends a plain job, or a step with its chain and all that follows from that. */
export function finish(op: Operation, job: JobRecord, state: FinalState, kept: Retention): void {
  endJob(op, job, state)
  if (job.chainId !== null) return finishChain(op, job.chainId, state, kept?.ageMs ?? null)

  const { jobs, keys } = op.tables
  if (!kept) return removeJob(op, job)
  if (state !== 'completed') keys.release(job.id)
  if (kept.ageMs !== null) jobs.expiring.set(job, [op.now + kept.ageMs, job.sequence])
  if (!kept.count) return

  const peers = jobs.keep(job, kept.count.scope)
  for (const oldest of peers) {
    if (peers.size <= kept.count.limit) break
    removeJob(op, oldest)
  }
}

function finishChain(op: Operation, id: string, state: FinalState, keepMs: number | null): void {
  const { chains, keys } = op.tables

  // A list that grows as it is read: recursion would overflow on a long line of dependents.
  const finishing = [{ chain: chains.get(id)!, state }]
  for (const { chain, state: outcome } of finishing) {
    chain.state = outcome
    chain.finishedAt = op.now
    chain.expiresAt = expiry(keepMs, op.now)
    scheduleExpiry(op, chain)
    keys.release(chain.id)
    op.finishedChains.push({ id: chain.id, name: chain.name, state: outcome })
    op.signal('chain', chain.id)

    for (const step of chain.dependents) {
      if (step.settled?.releasedWith) continue
      const breaks = outcome !== 'completed' && !step.settled
      if (breaks) step.brokenBlockers++
      else step.unfinishedBlockers--
      if (step.state !== 'blocked') continue

      if (breaks) {
        step.failedBlockerId = chain.id
        endJob(op, step, 'failed')
        finishing.push({ chain: chains.get(step.chainId!)!, state: 'failed' })
      } else if (step.unfinishedBlockers === 0) {
        step.dueAt = Math.max(step.dueAt, op.now)
        putBack(op, step)
      }
    }
  }
}

/** An operator's retry, with the steps that failed through this one's chain. */
export function revive(op: Operation, first: JobRecord): void {
  const { chains, expiringChains, keys } = op.tables
  first.dueAt = op.now

  const reviving = [first]
  for (const job of reviving) {
    job.attempts = job.stalls = 0
    job.lastBlame = null
    putBack(op, job)
    keys.takeBack(job.chainId ?? job.id, op.now)
    if (job.chainId === null) continue

    const chain = chains.get(job.chainId)!
    chain.state = 'running'
    chain.finishedAt = chain.expiresAt = null
    expiringChains.delete(chain)
    for (const step of chain.dependents) {
      if (step.settled?.releasedWith) continue
      if (step.settled) step.unfinishedBlockers++
      else if (--step.brokenBlockers === 0 && step.failedBlockerId !== null) reviving.push(step)
    }
  }
}

/** Removes a plain job, or one step of a chain. */
export function removeJob(op: Operation, job: JobRecord): void {
  const { jobs, chains, keys } = op.tables
  jobs.delete(job)
  op.tables.messages.stopWaiting(job)
  leaveKeys(op, job)
  if (job.chainId === null) return keys.forget(job.id)
  chains.get(job.chainId)!.steps.delete(job)
  unpinBlockers(op, job)
}

export function removeChain(op: Operation, chain: ChainRecord): void {
  const { chains, expiringChains, keys } = op.tables
  for (const { value: step } of chain.steps.entries()) removeJob(op, step)
  chains.delete(chain.id)
  expiringChains.delete(chain)
  keys.forget(chain.id)
  op.signal('chain', chain.id)
}

function unpinBlockers(op: Operation, step: JobRecord): void {
  for (const id of step.blockerIds) {
    const blocker = op.tables.chains.get(id)
    if (blocker?.dependents.delete(step)) scheduleExpiry(op, blocker)
  }
}

function scheduleExpiry(op: Operation, chain: ChainRecord): void {
  if (chain.expiresAt === null) return
  op.tables.expiringChains.set(chain, [chain.expiresAt, chain.sequence])
}
