import type { JobRecord } from './records.ts'
import { countStart } from './keys.ts'
import type { Operation } from './operation.ts'
import { finish, putBack, removeChain, removeJob, revive } from './transitions.ts'
import { canChange, withError } from '../rules.ts'
import type { ChangeOutcome, JobChange } from '../contract/main.ts'

export function changeJob(op: Operation, id: string, change: JobChange): ChangeOutcome {
  const job = op.tables.jobs.byId.get(id)
  if (!job) return 'missing'
  if (!canChange(job.state, change)) return 'wrong_state'

  switch (change.type) {
    case 'retry':
      if (job.brokenBlockers > 0) return 'blocker_failed'
      revive(op, job)
      return 'done'
    case 'runNow':
      job.dueAt = op.now
      putBack(op, job)
      return 'done'
    case 'cancel':
    case 'fail': {
      if (job.state === 'active') {
        op.signal('cancel', job.id)
        countStart(op, job)
      }
      if (change.type === 'fail') job.errors = withError(job.errors, change.error)
      const state = change.type === 'fail' ? 'failed' : 'cancelled'
      finish(op, job, state, { ageMs: change.keepMs, count: null })
      return 'done'
    }
    case 'remove':
      return remove(op, job)
  }
}

function remove(op: Operation, job: JobRecord): ChangeOutcome {
  const chain = job.chainId === null ? undefined : op.tables.chains.get(job.chainId)
  if (chain?.currentJobId !== job.id) removeJob(op, job)
  else if (chain.dependents.size > 0) return 'pinned'
  else removeChain(op, chain)
  return 'done'
}
