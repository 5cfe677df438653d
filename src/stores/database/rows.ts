import { raw, sql } from './sql.ts'
import { withError } from '../rules.ts'
import type {
  AttemptError,
  Blame,
  ChainState,
  ClaimedJob,
  JobHeader,
  JobState,
  JobSummary,
} from '../contract/main.ts'
import { DEBOUNCED, hasMark, KEYED, NOTED, priorityOf } from './marks.ts'

interface HeaderRow {
  id: string
  name: string
  queue: string
  priority: number
  group_id: string | null
  attempts: number
  stalls: number
  created_at: number
  due_at: number
  chain_id: string | null
  step: number
  blocker_count: number
  sort_key: number
  seq: number
}

const HEADER_TEXTS = ['id', 'name', 'queue', 'group_id', 'chain_id']
const HEADER_NUMBERS =
  'priority attempts stalls created_at due_at step blocker_count sort_key seq'.split(' ')
const HEADER = [...HEADER_TEXTS, ...HEADER_NUMBERS].join(', ')

export interface ClaimedRow extends HeaderRow {
  last_blame: Blame | null
  meta: string
  payload: string
  started_at: number
}

/** What every dialect's claim reads, besides `payload` and `started_at`. */
export const CLAIMED = { texts: [...HEADER_TEXTS, 'last_blame', 'meta'], numbers: HEADER_NUMBERS }

export interface SummaryRow extends HeaderRow {
  state: JobState
  started_at: number | null
  finished_at: number | null
  worker_id: string | null
  progress: number | null
  failed_blocker_id: string | null
  errors: string | null
}

export const SUMMARY = raw(
  `${HEADER}, state, started_at, finished_at, worker_id, progress, failed_blocker_id, errors`
)

/** What moving a job from one state to another needs to know. */
export interface JobRow {
  id: string
  seq: number
  state: JobState
  queue: string

  /** With its marks. */
  priority: number
  attempts: number
  due_at: number
  token: string | null
  dedup_key: string | null
  chain_id: string | null
  step: number
  blocker_count: number
  blockers_left: number
  failed_blocker_id: string | null
}

export const JOB = raw(`id, seq, state, queue, priority, attempts, due_at, token, dedup_key,
  chain_id, step, blocker_count, blockers_left, failed_blocker_id`)

/** For a move that may add an error. */
export type JobWithErrors = JobRow & { name: string; errors: string | null }
export const JOB_WITH_ERRORS = sql`${JOB}, name, errors`

export interface ChainRow {
  id: string
  name: string
  state: ChainState
  current_job_id: string
  expires_at: number | null
  dedup_key: string | null
  dedup_ttl_ms: number | null
}

export const CHAIN = raw('id, name, state, current_job_id, expires_at, dedup_key, dedup_ttl_ms')
export const ID = raw('id')

function headerOf(row: HeaderRow): JobHeader {
  return {
    id: row.id,
    name: row.name,
    queue: row.queue,
    priority: priorityOf(row),
    groupId: row.group_id,
    attempts: row.attempts,
    stalls: row.stalls,
    createdAt: row.created_at,
    dueAt: row.due_at,
    chainId: row.chain_id,
    step: row.step,
    blockerCount: row.blocker_count,
  }
}

export function claimedJobOf(row: ClaimedRow): ClaimedJob {
  const { payload, meta, started_at: claimedAt, last_blame: lastBlame } = row
  const job: ClaimedJob = Object.assign(headerOf(row), { payload, meta, claimedAt, lastBlame })
  if (hasMark(row, KEYED | DEBOUNCED)) job.keyed = true
  if (hasMark(row, NOTED)) job.hasNotes = true
  return job
}

export function summaryOf(row: SummaryRow): JobSummary {
  return {
    ...headerOf(row),
    state: row.state,
    startedAt: row.started_at,
    finishedAt: row.finished_at,
    workerId: row.worker_id,
    progress: row.progress,
    failedBlockerId: row.failed_blocker_id,
    lastError: errorsOf(row.errors).at(-1) ?? null,
  }
}

/** A history that cannot be read becomes one error that shows it, and so breaks no batch or list. */
export function errorsOf(stored: string | null): AttemptError[] {
  if (stored === null) return []
  const errors = parseJson(stored)
  if (Array.isArray(errors) && errors.every((error) => typeof error?.message === 'string')) {
    return errors
  }
  const message = `The stored errors cannot be read: ${String(stored).slice(0, 200)}`
  return [{ attempt: 0, at: 0, name: 'Error', message }]
}

/** The job's `errors` column, with one more. */
export function errorsWith(job: JobWithErrors, error: AttemptError): string {
  return JSON.stringify(withError(errorsOf(job.errors), error))
}

/** Undefined for text that is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
