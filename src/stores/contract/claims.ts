import type { FinishedChain } from './chains.ts'
import type { AttemptError, Due, JobBatch, JobHeader } from './jobs.ts'
import type { JobKey } from './keys.ts'
import type { Receiver } from './messages.ts'

/** The right to write for one attempt. It ends when the job leaves `active`, and only then. */
export interface Claim {
  id: string
  queue: string
  token: string
}

/**
 * What a job answers for if its lease expires: `none` has not started and counts no stall; `shared`
 * and `sole` count one. The worker gives the last two their meaning.
 */
export type Blame = 'none' | 'shared' | 'sole'

/**
 * A claim that `saveNotes` has advanced is `advanced`, whatever renewals say. It counts no stall,
 * and leaves `lastBlame` as `none`.
 */
export type StoredBlame = Blame | 'advanced'

/**
 * Queues are served in the order given, skipping paused ones. Within a queue jobs go by priority;
 * within a priority, jobs stored without delay go in the order stored, and delayed ones in the order
 * that they fall due. A job handed back undelayed, or recovered, goes ahead of those stored after it.
 * Any other order within a priority, as between a delayed job and an undelayed one, is the store's.
 */
export interface ClaimRequest {
  queues: string[]

  /** At least 1. Fewer come back only when no more can be had, or their payloads pass `bytes`. */
  limit: number

  /** `CLAIM_BYTES` unless given. A store may pass it by one payload, or by what one call carries. */
  bytes?: number
  workerId: string

  /** Unique to this request, and shared by the jobs that it claims. At most 64 ASCII characters. */
  token: string
  leaseMs: number

  /** A job whose `lastBlame` is set is always claimed as `none`. */
  blame: 'none' | 'shared'

  /**
   * First make the delayed jobs that are due pending, and on any queue let in those whose key time has
   * opened and wake those whose wait for a message has timed out: a bounded number of each. Then report `sweep`.
   * Without it a store may leave them, which keeps a busy worker's round trip small.
   */
  sweep: boolean
}

export const CLAIM_BYTES = 32 * 1024 * 1024

export interface ClaimedJob extends JobHeader {
  payload: string
  meta: string
  claimedAt: number

  /** It holds a key. Left out for other jobs. */
  keyed?: true

  /** It may have notes. Left out only if it has none. */
  hasNotes?: true

  /**
   * Null until a lease of this job expires, and again after an operator's retry. Then the blame of
   * the last lease that expired, except that `none` never overwrites another value.
   */
  lastBlame: Blame | null
}

/** Null removes the job. For a chain step see each settlement. */
export type Retention = {
  /** `maintain` removes it this long after it finished. Null is for ever. */
  ageMs: number | null

  /**
   * The settlement leaves only the newest `limit` jobs that were kept with this same `scope` in this
   * queue and state, removing a bounded number of others. Never set for a chain step. Jobs that
   * finished in the same millisecond are equally new.
   */
  count: { limit: number; scope: string } | null
} | null

export type Outcome =
  /**
   * For a chain step, `output` is set and completes the chain, releasing the steps blocked on it.
   * `retention` is then not null, and is the chain's: its steps are removed with it.
   */
  | { type: 'complete'; output: string | null; retention: Retention }
  /**
   * Completes a step and creates the next from a batch of one, with no `dedup` or `startsChain`.
   * Without `keepStep` the completed step's record is removed.
   */
  | { type: 'continue'; next: JobBatch; keepStep: boolean }
  /** Back to `delayed`, or `pending` if already due, with one attempt spent. */
  | { type: 'retry'; due: Due; error: AttemptError }
  /**
   * Like `retry`, with nothing spent. A null `due` keeps `dueAt`. `meta` replaces the job's.
   * `wholeKey` pauses the job's key until it is due: the key's pending holders go back to the front
   * of its line. `unstarted` says that there was no start for the key's rate to count. `key`, with a
   * null `due`, is for a job that has none and did not start: it keeps that key from then on.
   */
  | {
      type: 'release'
      due: Due | null
      error?: AttemptError
      meta?: string
      wholeKey?: boolean
      unstarted?: boolean
      key?: JobKey
    }
  /** With nothing spent, it waits for a message. If it has its answer by now, it is due at once. */
  | { type: 'suspend'; receiver: Receiver }
  /**
   * For a chain step, fails its chain and, transitively, the steps blocked on it with their chains.
   * `retention` is then not null, and applies to each of those chains.
   */
  | { type: 'fail'; error: AttemptError; retention: Retention; meta?: string }

export interface Settlement extends Claim {
  /** The claimed job's, so that plain jobs can take a path that knows nothing of chains. */
  chainId: string | null

  /** The claimed job's, for the same reason. It is a hint: without it the key is freed all the same. */
  keyed?: true
  outcome: Outcome
}

export interface SettleResult {
  /** One per settlement. False: the claim had ended, and nothing changed. */
  applied: boolean[]

  /** Chains that these settlements finished, directly or through a blocker. */
  finishedChains: FinishedChain[]
}

export interface ExchangeResult extends SettleResult {
  /** In the order to run them. */
  jobs: ClaimedJob[]

  /** Set when the request asked for a sweep. */
  sweep: {
    /**
     * Until the next delayed job of the unpaused requested queues, the next `opensAt` of any key or
     * the next timeout of any receiver; 0 if some are still due.
     */
    nextDueInMs: number | null

    /** Those of the requested queues that are paused. */
    paused: string[]
  } | null
}

export interface Renewal extends Claim {
  blame: Blame
  progress?: number
}

export interface RenewResult {
  /** The claims that had ended. `cancelled` is whether the job is now in that state. */
  lost: { id: string; token: string; cancelled: boolean }[]

  /** Those of the claims' queues that are paused. */
  paused: string[]
}

export interface MaintenanceResult {
  /** Jobs whose lease had expired. They are `pending` again: the next claimant judges them. */
  recovered: { id: string; name: string; queue: string; stalls: number; blame: StoredBlame }[]

  /** Keys found held by a job that is gone or finished, or with both room and a line, and put right. */
  repairedKeys?: number

  /** A bound was reached, so call again. A chain that this call unpinned may wait for a later one. */
  more: boolean
}
