import type { Backend } from '../../jobs/backends.ts'
import type { JobContext } from '../../jobs/context/job_context.ts'
import type { ClaimedJob, Receiver, Settlement } from '../../stores/contract/main.ts'
import type { StartCounter } from '../../limits/start_counter.ts'

/** `unconfirmed`: a reply was lost and the claim has since ended, most likely by this settlement. */
export type SettleStatus = 'applied' | 'stale' | 'unconfirmed'

export interface HeldJob {
  readonly job: ClaimedJob
  readonly token: string
}

/** An error that reached the process from a job's async context. It has been logged. */
export interface Escape {
  thrown: unknown

  /** As opposed to a rejection. It unwound a stack, so the process may be in any state. */
  isException: boolean
  failsAttempt: boolean
}

/** Whoever holds the claims for attempts: a worker, the sync driver or a test. */
export interface AttemptHost<Held extends HeldJob = HeldJob> {
  readonly backend: Backend

  /** How many first retries skip the default backoff. */
  readonly immediateRetries: number

  /** `areEnforced`: a job that lacks the key that its class calls for is sent to get it. */
  readonly keys: {
    readonly starts: StartCounter
    readonly areEnforced: boolean
    noteUnlimited?(job: ClaimedJob): void
  }

  /** Whether a job should be handed back at its next cursor. */
  isStopping(): boolean

  /** Rejects only if the store refuses this very settlement. */
  settle(settlement: Settlement): Promise<SettleStatus>
  reportProgress(held: Held, percent: number): Promise<void>

  /** The job's own code has ended, so its slot is free. */
  executed(held: Held, durationMs: number): void
  escaped(escape: Escape): void
}

export type AttemptStatus =
  | 'completed'
  | 'retrying'
  | 'failed'
  /** By `rescheduleJob`, or for want of the job's class or of room in a store. */
  | 'rescheduled'
  /** It waits for a message. */
  | 'suspended'
  /** Handed back by a worker that is stopping: at a cursor, or when it could wait no longer. */
  | 'released'
  | 'cancelled'
  /** The claim had ended, and the result was ignored. */
  | 'lost'
  | 'unconfirmed'

export interface AttemptReport {
  job: ClaimedJob
  context: JobContext
  status: AttemptStatus
  durationMs: number

  /** As it was thrown. Write out only its `safeError`. */
  error?: Error

  /** Until the job runs again, when it is retrying or rescheduled. */
  delayMs?: number

  /** It was stored before its class had a limit, and went to that limit's line without running. */
  lackedKey?: true

  /** What it waits for, when it is suspended. */
  receiver?: Receiver

  /** The step that this one continued with. */
  nextJobId?: string
}
