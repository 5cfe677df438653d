import { idsOf, NOTHING, raw, sql } from '../sql.ts'
import { jobsIn } from './by_state.ts'
import type { Session } from '../session.ts'
import { JOB, type JobRow } from '../rows.ts'
import { FIRST_MARK, hasMark, KEYED } from '../marks.ts'
import { PRIORITY_SPAN, toWaiting } from '../operations/placement.ts'

/** Priority counts only among pending jobs, so this is how many may fall due at once and keep it. */
const PROMOTED_AT_ONCE = 20_000
const STATE = raw('id, state, sort_key, priority')
const PENDING = {
  state: 'pending',
  sort_key: raw(`priority % ${FIRST_MARK} * ${PRIORITY_SPAN} + due_at`),
}

/**
 * Makes a queue's due jobs pending. Were they claimed straight from `delayed`, a claim would have to
 * sort them by priority, or step over the millions that are not due.
 */
export async function promote(session: Session, queue: string, atLeast = 0): Promise<void> {
  const { dialect, tables } = session
  const seen = await session.rows<{ id: string; priority: number }>(sql`
    SELECT id, priority ${jobsIn(session, 'delayed', queue)} AND sort_key <= ${dialect.now}
    ORDER BY sort_key, seq LIMIT ${Math.max(atLeast, PROMOTED_AT_ONCE)}
    ${dialect.locksGaps ? NOTHING : dialect.locks.skip}`)
  const due = dialect.locksGaps ? await lockIfDue(session, idsOf(seen)) : seen
  const { keyed = [], free = [] } = Object.groupBy(due, (job) =>
    hasMark(job, KEYED) ? 'keyed' : 'free'
  )
  await session.update(tables.jobs, idsOf(free), PENDING)
  if (free.length > 0) session.signal('queue', queue)

  const found = await session.find<JobRow>(tables.jobs, idsOf(keyed), JOB)
  const inOrder = [...found.values()].sort((a, b) => a.due_at - b.due_at || a.seq - b.seq)
  const parked = inOrder.map((job) => toWaiting(session, job, job.due_at, job.due_at))
  await session.updateEach(tables.jobs, parked)
}

/** A locking read of the range would touch jobs that are not committed, which parking is to avoid. */
async function lockIfDue(session: Session, ids: string[]) {
  type Delayed = { id: string; state: string; sort_key: number; priority: number }
  const jobs = await session.find<Delayed>(session.tables.jobs, ids, STATE, 'skip')
  return [...jobs.values()].filter((job) => job.state === 'delayed' && job.sort_key <= job.now)
}
