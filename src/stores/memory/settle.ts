import { heldJob } from './claims.ts'
import { countStart, pauseKey } from './keys.ts'
import { enqueueNextStep } from './enqueue.ts'
import type { Operation } from './operation.ts'
import { endJob, finish, putBack, removeJob } from './transitions.ts'
import { dueTime, withError } from '../rules.ts'
import type { Settlement } from '../contract/main.ts'
import { suspend } from './messages.ts'

/** Whether the claim still held. */
export function settle(op: Operation, settlement: Settlement): boolean {
  const job = heldJob(op, settlement)
  if (!job) return false

  const { outcome } = settlement
  const chain = job.chainId === null ? undefined : op.tables.chains.get(job.chainId)
  if (outcome.type !== 'release' && outcome.type !== 'suspend') job.attempts++
  if ('meta' in outcome) job.meta = outcome.meta ?? job.meta
  if ('error' in outcome && outcome.error) job.errors = withError(job.errors, outcome.error)

  if (!('unstarted' in outcome && outcome.unstarted)) countStart(op, job)

  switch (outcome.type) {
    case 'complete':
      if (chain) chain.output = outcome.output
      finish(op, job, 'completed', outcome.retention)
      break
    case 'continue':
      endJob(op, job, 'completed')
      if (!outcome.keepStep) removeJob(op, job)
      enqueueNextStep(op, chain!, outcome.next)
      break
    case 'fail':
      finish(op, job, 'failed', outcome.retention)
      break
    case 'suspend':
      suspend(op, job, outcome.receiver)
      break
    default:
      if (outcome.due) job.dueAt = dueTime(outcome.due, op.now)
      if ('wholeKey' in outcome && outcome.wholeKey) pauseKey(op, job, job.dueAt)
      if ('key' in outcome) job.key ??= outcome.key ?? null
      putBack(op, job, !outcome.due)
  }
  return true
}
