import { defer } from './tasks.ts'
import { unpin } from './blockers.ts'
import { idsOf, sql } from '../sql.ts'
import { freeKeys } from './dedup_keys.ts'
import type { Session } from '../session.ts'
import { isFinished } from '../../contract/main.ts'
import { JOB, type ChainRow, type JobRow } from '../rows.ts'
import { removeNotes } from '../durable/notes.ts'
import { hasMark, NOTED } from '../marks.ts'

/** Removes locked jobs, and all that was stored for them but their chains. */
export async function removeJobs(session: Session, jobs: JobRow[]): Promise<void> {
  const { tables } = session
  for (const job of jobs) session.keyWork.note({ job, type: 'left', state: 'removed' })
  await session.delete(tables.jobs, idsOf(jobs))
  await session.delete(tables.kept, idsOf(jobs.filter(({ state }) => isFinished(state))))
  await removeNotes(session, jobs)
  await stopWaiting(session, jobs)
  await freeKeys(session, jobs)
  await unpin(session, jobs, false)
}

/** For locked jobs that end or go, of which some may have been waiting for a message. */
export function stopWaiting(session: Session, jobs: JobRow[]): Promise<void> {
  const waiting = jobs.filter((job) => job.state === 'blocked' && hasMark(job, NOTED))
  return session.delete(session.tables.mailbox, idsOf(waiting))
}

/** Removes the jobs of these `kept` rows, except any that was retried since they were read. */
export async function removeKept(session: Session, ids: string[]): Promise<void> {
  const jobs = await session.find<JobRow>(session.tables.jobs, ids, JOB, 'wait')
  const finished = [...jobs.values()].filter(({ state }) => isFinished(state))
  await removeJobs(session, finished)

  const orphans = ids.filter((id) => !jobs.has(id))
  await session.delete(session.tables.kept, orphans)
}

/** Removes locked chains that nothing pins, with their latest steps, which are locked too. */
export async function removeChains(session: Session, chains: ChainRow[], latest: JobRow[]) {
  if (chains.length === 0) return
  await removeJobs(session, latest)
  await removeEarlierSteps(session, idsOf(chains))
  await session.delete(session.tables.chains, idsOf(chains))
  await freeKeys(session, chains)
  for (const { id } of chains) session.signal('chain', id)
}

export async function removeEarlierSteps(session: Session, chainIds: string[]): Promise<void> {
  const { dialect, tables } = session
  const limit = Math.max(1, session.budget)
  const steps = await session.rows<{ id: string }>(sql`
    SELECT id FROM ${dialect.indexed(tables.kept, 'by_scope')}
    WHERE scope ${dialect.anyOf(chainIds)} LIMIT ${limit}`)
  session.budget -= steps.length
  await removeKept(session, idsOf(steps))

  const unfinished = steps.length === limit ? chainIds.map((subject) => ({ subject })) : []
  await defer(session, 'steps', unfinished)
}
