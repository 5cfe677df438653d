import type { FinishedChain } from './chains.ts'
import type { KeyLimit } from './keys.ts'
import type { JobState } from './states.ts'
import type { AttemptError, JobSummary } from './jobs.ts'

export type JobChange = ChangeKind & {
  /** A job in any other state is left as it is, with `wrong_state`. */
  onlyIn?: readonly JobState[]
}

type ChangeKind =
  /**
   * Failed or cancelled to `pending` (`blocked` if blockers are unfinished), with attempts, stalls
   * and `lastBlame` reset and errors kept. A step's chain runs again, and so, transitively, does each
   * step that failed through a blocker and has no failed, cancelled or missing blocker left. Those
   * go back to `blocked` and keep their due time.
   */
  | { type: 'retry' }
  /** Delayed to `pending`, due now. */
  | { type: 'runNow' }
  /**
   * Any unfinished state to `cancelled`, which ends an active claim. A step's chain is cancelled, and
   * the steps blocked on it fail. All of them are kept for `keepMs`; null is for ever.
   */
  | { type: 'cancel'; keepMs: number | null }
  /** Blocked to `failed`, with `error` added. Its chain fails, and the rest is as for `cancel`. */
  | { type: 'fail'; error: AttemptError; keepMs: number | null }
  /** Any state but active. A chain's latest step takes the chain with it; an earlier one goes alone. */
  | { type: 'remove' }

export type ChangeOutcome =
  | 'done'
  | 'missing'
  | 'wrong_state'
  /** A retry of a step that still has a failed, cancelled or missing blocker. */
  | 'blocker_failed'
  /** A removal of a pinned chain. */
  | 'pinned'

export interface ChangeResult {
  /** One per id, in their order. The changes themselves may be applied in any order. */
  outcomes: ChangeOutcome[]
  finishedChains: FinishedChain[]
}

/**
 * Finished jobs come newest first, delayed ones soonest first, pending ones in claim order, and the
 * rest in any stable order. Following the cursors visits every job that stays in the state once,
 * even while others, those already returned included, are claimed, changed or removed.
 */
export interface JobQuery {
  queue: string
  state: JobState
  name?: string
  groupId?: string

  /** Only the steps of chains. */
  stepsOnly?: boolean

  /** One that this store gave for the same queue and state, or `E_INVALID_CURSOR`. */
  cursor?: string
  limit: number
}

export const PAYLOAD_BYTES_READ = 1024 * 1024

export interface JobPage {
  /** Each with the cursor that resumes after it, so that callers can merge lists. */
  items: { job: JobSummary; cursor: string }[]

  /** Null at the end. A call looks at a bounded number of jobs, so a short page may not be the last. */
  cursor: string | null
}

export interface QueueCounts {
  queue: string
  paused: boolean
  counts: Record<JobState, number>

  /** The states whose count stopped at the requested cap. */
  capped: JobState[]

  /**
   * Of the job that has been due longest among the next in line at each priority, or delayed. Null
   * when none is due.
   */
  oldestWaitMs: number | null
}

/** Stores keep this as JSON text. */
export interface WorkerReport {
  id: string
  hostname: string
  pid: number
  queues: string[]

  /** It also serves queues that are first used later. */
  allQueues?: boolean

  /** The newest stored format that it reads. Workers that read only format 1 leave it out. */
  format?: number

  /** The limits in its code. Left out if there are none. */
  limits?: [scope: string, limit: KeyLimit][]
  concurrency: number
  startedAt: number
  stopping: boolean
  running: { id: string; name: string; queue: string; startedAt: number }[]
}

export interface LiveWorker extends WorkerReport {
  seenAt: number
}

/** Totals of attempts that ended on one queue. */
export interface QueueActivity {
  queue: string
  completed: number
  failed: number
  retried: number
  waitMs: number
  runMs: number
}

export interface MinuteActivity extends QueueActivity {
  /** The start of the minute, on the store's clock. */
  minute: number
}

/** How long `MinuteActivity` is kept. */
export const ACTIVITY_KEPT_MS = 25 * 60 * 60 * 1000
