import type { JobState } from './states.ts'

/*
 * A key is a gate in front of `pending`. A job with a key that would become pending, for whatever
 * reason, joins the key's line instead. The key lets in as many as it has room for, in the same
 * atomic operation, and the others are `blocked`. So the claim knows nothing of keys.
 *
 * - A job joins once its blockers have completed and it is due. Until then it has no place.
 * - The line goes by priority, then by arrival. In an ordered key's, every job counts as priority 10.
 * - A job that is let in holds the key. If it was `blocked`, it falls due now, and so goes to the
 *   back of its priority in its queue.
 * - A job gives the key back when its attempt ends, and when it is cancelled or removed. One that is
 *   recovered, abandoned or released with a null `due` goes to the front of the line, by when it was
 *   stored. Any other joins the back when it is due.
 * - An ordered key stays held by a job that is delayed after an attempt, and with `haltOnFailure` by
 *   one that has failed and is kept. Whenever its holder comes back, it goes to the front.
 * - A key has a record only while it has holders, a line, a pause, or starts in its window.
 */

export interface KeyLimit {
  /** The most holders at once. 1 if `ordered`. */
  concurrency: number | null

  /**
   * A job that is let in counts against `max` from then until `perMs` after its start is heard of:
   * by `countStarts`, or else when its attempt ends. That is never before it truly started.
   */
  rate: { max: number; perMs: number } | null
  ordered: boolean
  haltOnFailure: boolean
}

export const NO_LIMIT: KeyLimit = {
  concurrency: null,
  rate: null,
  ordered: false,
  haltOnFailure: false,
}

export interface KeyName {
  /** From `keyId`. Stores compare nothing else. */
  id: string
  scope: string

  /** For operators: well-formed text with no NUL, of 255 characters at most. It may be empty. */
  label: string
}

export interface JobKey extends KeyName {
  /** For the key's record if it has none, unless `setLimits` gave this store the scope's. */
  limit: KeyLimit
}

/**
 * A key with room for one, which a job passes once, before its `JobKey`. The newest job in its line
 * removes any other. It is paused until `waitMs` after the last arrival, or `maxWaitMs` after the
 * first of those that removed each other. Its holder keeps it until that job has finished.
 */
export interface Debounce extends KeyName {
  waitMs: number
  maxWaitMs: number | null
}

/** The limits in a worker's code. */
export interface KnownLimits {
  byScope: ReadonlyMap<string, KeyLimit>

  /** The names of jobs that have no limit. */
  unlimitedJobs: ReadonlySet<string>
}

export const HOLDERS_SHOWN = 10
export const WAITING_COUNTED = 1000

export interface KeyStatus extends JobKey {
  kind: 'limit' | 'debounce'
  held: number

  /** Any `HOLDERS_SHOWN` of them. */
  holders: { id: string; name: string; queue: string; state: JobState }[]

  /** The length of its line, or `WAITING_COUNTED` if that is less. */
  waiting: number
  next: { id: string; queue: string } | null

  /** When time alone will let the next job in. Null if a holder must move first, or none waits. */
  opensAt: number | null
}

export interface KeyQuery {
  cursor?: string
  limit: number

  /** Only those that a failed job holds, found without reading the others. */
  halted?: boolean
}

export interface KeyPage {
  keys: KeyStatus[]

  /** Null at the end. A short page may not be the last. */
  cursor: string | null
}
