import { Endings } from './endings.ts'
import type { Row } from '../sql.ts'
import { toWaiting } from './placement.ts'
import { pinnedAmong } from './blockers.ts'
import type { Session } from '../session.ts'
import { errorsWith, JOB_WITH_ERRORS, type JobRow, type JobWithErrors } from '../rows.ts'
import { brokenBlockers, cascade } from './cascade.ts'
import { removeChains, removeJobs } from './removal.ts'
import { lockChains, revive } from './chain_states.ts'
import { canChange } from '../../rules.ts'
import type { ChangeOutcome, JobChange } from '../../contract/main.ts'

/** Changes any number of plain jobs, or one chain step: changing a step can affect other steps. */
export async function changeJobs(
  session: Session,
  ids: string[],
  change: JobChange
): Promise<ChangeOutcome[]> {
  const found = await session.find<JobWithErrors>(session.tables.jobs, ids, JOB_WITH_ERRORS, 'wait')
  const allows = ({ state }: JobRow) => canChange(state, change)
  const jobs = ids.flatMap((id) => found.get(id) ?? []).filter(allows)
  const outcome = jobs.length > 0 ? await apply(session, jobs, change) : 'done'
  return ids.map((id) => {
    const job = found.get(id)
    if (!job) return 'missing'
    return allows(job) ? outcome : 'wrong_state'
  })
}

async function apply(
  session: Session,
  jobs: JobWithErrors[],
  change: JobChange
): Promise<ChangeOutcome> {
  switch (change.type) {
    case 'retry': {
      const broken = await brokenBlockers(session, jobs)
      if (broken.size > 0) return 'blocker_failed'
      await cascade(session, await revive(session, jobs, true))
      return 'done'
    }
    case 'runNow': {
      const now = await session.now()
      const updates = jobs.map((job) => toWaiting(session, job, now, now))
      await session.updateEach(session.tables.jobs, updates)
      return 'done'
    }
    case 'cancel':
    case 'fail': {
      const endings = new Endings(session)
      const state = change.type === 'fail' ? 'failed' : 'cancelled'
      for (const job of jobs) {
        if (job.state === 'active') {
          session.signal('cancel', job.id)
          session.keyWork.note({ job, type: 'started' })
        }
        const values: Row = change.type === 'fail' ? { errors: errorsWith(job, change.error) } : {}
        await endings.finish(job, state, { ageMs: change.keepMs, count: null }, { values })
      }
      await endings.write()
      return 'done'
    }
    case 'remove':
      return remove(session, jobs)
  }
}

async function remove(session: Session, jobs: JobRow[]): Promise<ChangeOutcome> {
  const [{ id, chain_id: chainId }] = jobs
  const chains = await lockChains(session, chainId === null ? [] : [chainId])
  const [chain] = chains.values()
  if (chain?.current_job_id !== id) {
    await removeJobs(session, jobs)
    return 'done'
  }
  const pinned = await pinnedAmong(session, [chain.id])
  if (pinned.size > 0) return 'pinned'
  await removeChains(session, [chain], jobs)
  return 'done'
}
