import { raw, sql, type Row, type Sql } from '../sql.ts'
import type { JobRow } from '../rows.ts'
import type { Session } from '../session.ts'
import type { ClaimRequest, Due, FinishedChain } from '../../contract/main.ts'
import { hasMark, KEYED, priorityOf, RELEASED, SETTLES } from '../marks.ts'

/**
 * `sort_key` orders the jobs of one state and queue:
 * - pending and active: `priority * PRIORITY_SPAN + due_at`
 * - delayed and blocked: `due_at`
 * - finished: `finished_at * 1000`, plus a count that keeps one process's order within a millisecond
 */
export const PRIORITY_SPAN = 1e14

export type JobUpdate = Row & { id: string }

const NO_CLAIM = { token: null, worker_id: null, lease_until: null, blame: null }

export function waitingPlace(priority: number, dueAt: number, now: number, isBlocked: boolean) {
  if (isBlocked || dueAt > now) {
    return { state: isBlocked ? 'blocked' : 'delayed', due_at: dueAt, sort_key: dueAt }
  }
  return { state: 'pending', due_at: dueAt, sort_key: priority * PRIORITY_SPAN + dueAt }
}

/** `waitingPlace` for a new job, worked out by the server so that storing it takes one statement. */
export function waitingPlaceInSql(priority: number, due: Due | null, now: Sql): Row {
  const sortKey = sql`${priority * PRIORITY_SPAN} + ${now}`
  if (!due || ('afterMs' in due && due.afterMs <= 0)) {
    return { state: 'pending', due_at: now, sort_key: sortKey }
  }
  const at = 'at' in due ? due.at : sql`${now} + ${due.afterMs}`
  const either = (later: Sql | number, reached: Sql) =>
    sql`CASE WHEN ${at} > ${now} THEN ${later} ELSE ${reached} END`
  return {
    state: either(raw(`'delayed'`), raw(`'pending'`)),
    due_at: either(at, now),
    sort_key: either(at, sortKey),
  }
}

/** Makes the job wait: for its blockers, for its due time, for its key, or for a worker. */
export function toWaiting(
  session: Session,
  job: JobRow,
  dueAt: number,
  now: number,
  handedBack = false
): JobUpdate {
  const awaitsKey = job.blockers_left === 0 && dueAt <= now && hasMark(job, KEYED)
  const isBlocked = job.blockers_left > 0 || awaitsKey
  if (!isBlocked) session.signal('queue', job.queue)
  if (awaitsKey) session.keyWork.note({ job, type: 'due', handedBack })
  else if (!isBlocked && dueAt > now) session.keyWork.note({ job, type: 'left', state: 'delayed' })
  const isReleased = job.blockers_left === 0 && hasMark(job, SETTLES)
  return {
    ...toBlocked(job, dueAt),
    ...waitingPlace(priorityOf(job), dueAt, now, isBlocked),
    ...(isReleased && { priority: job.priority | RELEASED }),
  }
}

export function toBlocked(job: JobRow, dueAt: number): JobUpdate {
  return {
    id: job.id,
    ...waitingPlace(0, dueAt, dueAt, true),
    ...NO_CLAIM,
    started_at: null,
    finished_at: null,
    progress: null,
    failed_blocker_id: null,
  }
}

type ClaimTerms = Pick<ClaimRequest, 'token' | 'workerId' | 'leaseMs' | 'blame'>

/** What every dialect's claim writes. */
export function toActive({ token, workerId, leaseMs, blame }: ClaimTerms, now: Sql | number): Row {
  return {
    state: raw(`'active'`),
    token,
    worker_id: workerId,
    started_at: now,
    lease_until: sql`${now} + ${leaseMs}`,
    blame: sql`CASE WHEN last_blame IS NULL THEN ${blame} ELSE 'none' END`,
  }
}

let lastFinishKey = 0

export function toFinished(id: string, state: FinishedChain['state'], now: number): JobUpdate {
  const first = now * 1000
  const isSameMs = lastFinishKey >= first && lastFinishKey < first + 1000
  lastFinishKey = isSameMs ? Math.min(lastFinishKey + 1, first + 999) : first
  return { id, state, finished_at: now, sort_key: lastFinishKey, ...NO_CLAIM }
}
