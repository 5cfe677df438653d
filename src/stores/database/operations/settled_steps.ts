import { idsOf, raw, sql } from '../sql.ts'
import type { JobRow } from '../rows.ts'
import type { Session } from '../session.ts'
import { hasMark, RELEASED, SETTLES } from '../marks.ts'
import { FAILED_BLOCKERS_NOTE } from '../../features.ts'
import { toWaiting, type JobUpdate } from './placement.ts'
import { noteId, readNotes, writeNotes } from '../durable/notes.ts'
import { BLOCKER, BROKEN, MET, WAITING, type BlockerRow } from './blockers.ts'
import type { BlockerCounts, ChainState } from '../../contract/main.ts'

/*
 * A step that waits for its blockers to settle counts those that still run in `blockers_left`, and
 * those that have failed in a note.
 */

/** The steps are locked, and `blockers` are some of theirs. */
export async function tallySettled(
  session: Session,
  steps: JobRow[],
  blockers: Map<string, BlockerRow[]>,
  stateOf: (chainId: string) => ChainState | 'missing'
): Promise<void> {
  const table = session.tables.blockers
  const waiting = steps.filter((step) => !hasMark(step, RELEASED))
  if (waiting.length === 0) return
  const told = waiting.flatMap(({ id }) => blockers.get(id)!)
  const current = await session.find<BlockerRow>(table, idsOf(told), BLOCKER)
  const counts = await readNotes(
    session,
    waiting.map(({ id }) => noteId(id, FAILED_BLOCKERS_NOTE))
  )
  const [first] = current.values()

  const statuses: { id: string; status: number }[] = []
  const updates: JobUpdate[] = []
  const notes = []
  for (const step of waiting) {
    let newlyFailed = 0
    for (const { id, chain_id: chainId } of blockers.get(step.id)!) {
      const state = stateOf(chainId)
      const status = state === 'running' ? WAITING : state === 'completed' ? MET : BROKEN
      const before = current.get(id)?.status ?? MET
      if (before >= MET || before === status) continue
      statuses.push({ id, status })
      step.blockers_left += Number(status === WAITING) - Number(before === WAITING)
      newlyFailed += Number(status === BROKEN) - Number(before === BROKEN)
    }
    if (newlyFailed !== 0) {
      const failed = Number(counts.get(noteId(step.id, FAILED_BLOCKERS_NOTE)) ?? 0) + newlyFailed
      notes.push({ jobId: step.id, name: FAILED_BLOCKERS_NOTE, value: String(failed) })
    }
    const isReleased = step.state === 'blocked' && step.blockers_left === 0
    const place =
      isReleased && toWaiting(session, step, Math.max(step.due_at, first.now), first.now)
    updates.push({ id: step.id, blockers_left: step.blockers_left, ...place })
  }
  await session.updateEach(table, statuses)
  await writeNotes(session, notes)
  await session.updateEach(session.tables.jobs, updates)
}

export async function countBlockers(
  session: Session,
  jobId: string
): Promise<BlockerCounts | null> {
  const { jobs, notes } = session.tables
  type Counted = JobRow & { failed?: string | null }
  const columns = raw('id, state, priority, blocker_count, blockers_left')
  let job = await session.findOne<Counted>(jobs, jobId, columns)
  if (job && hasMark(job, SETTLES)) {
    const failed = sql`SELECT value FROM ${notes} AS note WHERE note.id = ${noteId(jobId, FAILED_BLOCKERS_NOTE)}`
    job = await session.findOne<Counted>(jobs, jobId, sql`${columns}, (${failed}) AS failed`)
  } else if (job && job.blockers_left > 0 && job.state !== 'blocked') {
    return null
  }
  if (!job) return null
  const [failed, running] = [Number(job.failed ?? 0), job.blockers_left]
  return { completed: job.blocker_count - failed - running, failed, running }
}
