import type { JobRecord } from './records.ts'
import type { Operation } from './operation.ts'
import { finish, putBack, removeChain, removeJob, revive } from './transitions.ts'
import { isFinished, type ChangeOutcome, type JobChange } from '../contract/main.ts'

export function changeJob(op: Operation, id: string, change: JobChange): ChangeOutcome {
  const job = op.tables.jobs.byId.get(id)
  if (!job) return 'missing'
  if (change.onlyIn && !change.onlyIn.includes(job.state)) return 'wrong_state'

  switch (change.type) {
    case 'retry':
      if (job.state !== 'failed' && job.state !== 'cancelled') return 'wrong_state'
      if (job.brokenBlockers > 0) return 'blocker_failed'
      revive(op, job)
      return 'done'
    case 'runNow':
      if (job.state !== 'delayed') return 'wrong_state'
      job.dueAt = op.now
      putBack(op, job)
      return 'done'
    case 'cancel':
      if (isFinished(job.state)) return 'wrong_state'
      if (job.state === 'active') op.signal('cancel', job.id)
      finish(op, job, 'cancelled', { ageMs: change.keepMs, count: null })
      return 'done'
    case 'remove':
      return remove(op, job)
  }
}

function remove(op: Operation, job: JobRecord): ChangeOutcome {
  if (job.state === 'active') return 'wrong_state'
  const chain = job.chainId === null ? undefined : op.tables.chains.get(job.chainId)
  if (chain?.currentJobId !== job.id) removeJob(op, job)
  else if (chain.dependents.size > 0) return 'pinned'
  else removeChain(op, chain)
  return 'done'
}
