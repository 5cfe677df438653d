import type { JobState } from './states.ts'
import type { Debounce, JobKey } from './keys.ts'

/** How many of a job's errors are kept, the oldest being dropped first. */
export const ERROR_HISTORY_LIMIT = 25

/** Whole milliseconds, read against the store's clock. A time already reached means now. */
export type Due = { afterMs: number } | { at: number }

export type DedupOutcome = 'added' | 'skipped' | 'replaced' | 'extended'

/**
 * A key with `ttlMs` is held until that time passes, whatever becomes of its job, or until its
 * chain is removed. A key without is freed when its job or chain fails, is cancelled or is removed,
 * and when its chain completes; a retry takes it back if it is still free.
 *
 * While the key is held, the first of these that applies is the outcome:
 * 1. `replace`, and the holder (for a chain, its first step) is blocked, delayed or pending, has no
 *    notes and has never waited for a message: the holder takes the new payload and nothing else
 *    changes, `replaced`. `extend` applies too.
 * 2. `replace`, and the holder is a plain job that no longer exists: the key counts as free.
 * 3. `extend`, and the key has a time to live: its original one starts again, `extended`.
 * 4. `skipped`.
 */
export interface Dedup {
  /** 64 hex digits, from `dedupKey`. */
  key: string

  /** What `key` was made from, for a plain adapter, which keeps keys of its own. Stores ignore it. */
  namedId?: string
  ttlMs: number | null
  extend: boolean
  replace: boolean
}

/**
 * Jobs that differ only in id, payload and key. They are stored all together or not at all, though more
 * than 1,000 jobs or 1 MB may come into view in slices.
 */
export interface JobBatch {
  /**
   * Never empty. Ids are fresh; a store whose client resends commands makes that harmless. Payloads
   * are opaque, well-formed text with no NUL, as are `meta` and outputs.
   */
  items: { id: string; payload: string; key?: JobKey }[]

  /** Names, queues, groups and ids pass `checkName`, and compare exactly, case included. */
  name: string
  queue: string
  groupId: string | null

  /** 1 to 10, lowest first. */
  priority: number

  /** Carried values and trace context. Empty for most jobs. */
  meta: string
  due: Due | null

  /** Each item starts a chain that has the item's id and this batch's name. */
  startsChain: boolean

  /** Only in a batch of one. */
  dedup: Dedup | null

  /** Only in a batch of one plain job, with no `dedup` and no `due`. */
  debounce?: Debounce

  /** It is stored as any other, but format 1 refuses it: the releases that wrote that cannot read it. */
  encrypted?: true

  /** Only for chain steps. */
  blockers: Blockers | null

  /**
   * A running job dispatched it. A full store takes it from a reserve, and may put it ahead of its
   * priority: a store full of jobs that dispatch others could never drain otherwise.
   */
  fromJob?: boolean
}

/**
 * The chains that must complete before a step runs. The step stays `blocked` until the last does,
 * then is `pending`, or `delayed` if its due time, counted from its creation, is still ahead. If one
 * has failed, is cancelled or does not exist, the step and its chain are stored as `failed`.
 * A step that fails through a blocker spends no attempt and gains no error: see `failedBlockerId`.
 */
export interface Blockers {
  /** Never empty. An id may appear more than once. */
  chainIds: string[]

  /** How long to keep the chain if a blocker fails it from the outset. Null is for ever. */
  keepFailedMs: number | null

  /**
   * The step waits only until none of them is running, and no blocker fails it. One that is retried
   * meanwhile is waited for again. Once the step has been released, it hears nothing more of them.
   */
  settled?: true
}

export interface DedupResult {
  outcome: DedupOutcome

  /** The job or chain that holds the key. */
  jobId: string
}

/** Stores keep this as JSON text, so its strings may hold any character. */
export interface AttemptError {
  attempt: number
  at: number
  name: string
  message: string
  code?: string
  stack?: string
}

/** What every view of a job has. Times are epoch milliseconds on the store's clock. */
export interface JobHeader {
  id: string
  name: string
  queue: string
  priority: number
  groupId: string | null

  /** Attempts that have ended: `complete`, `continue`, `retry` and `fail` each add one. */
  attempts: number

  /** Leases that expired after the job had started. */
  stalls: number
  createdAt: number

  /** When the job last fell due, or next will. Unblocking and an operator's retry move it to now. */
  dueAt: number
  chainId: string | null

  /** Position in its chain, from 0. Always 0 for a plain job. */
  step: number

  /** As declared, repeats included. */
  blockerCount: number
}

export interface JobSummary extends JobHeader {
  state: JobState

  /** The latest claim, if the job is active or its attempt finished it. Cancelling may clear it. */
  startedAt: number | null
  finishedAt: number | null

  /** Set only while the job is active. */
  workerId: string | null

  /** 0 to 100. Cleared when the job goes back to wait. */
  progress: number | null

  /** The failed, cancelled or missing blocker that failed this step before it ran; of several, any. */
  failedBlockerId: string | null
  lastError: AttemptError | null
}

export interface StoredJob extends JobSummary {
  payload: string
  meta: string

  /** Oldest first. */
  errors: AttemptError[]
}
