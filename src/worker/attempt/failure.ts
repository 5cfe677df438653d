import { errors } from '@boringnode/queue'

import { isStoreFull } from '../../stores/store_full.ts'
import { delayOf } from '../../jobs/dispatch/announce.ts'
import type { Settings } from '../../jobs/settings.ts'
import { E_UNSUPPORTED_FEATURE } from '../../stores/errors.ts'
import { E_JOB_FAILED, E_JOB_RESCHEDULED } from '../../jobs/context/control.ts'
import { E_DECRYPTION_FAILED } from '../../jobs/errors.ts'
import {
  DEFAULT_BACKOFF,
  KEEP_FAILED_MS,
  type ResolvedOptions,
} from '../../jobs/definition/option_resolver.ts'
import { fullStack, reasonOf, safeError, someCause, toError } from '../../support/safe_error.ts'
import type { AttemptError, ClaimedJob, Outcome, Retention } from '../../stores/contract/main.ts'
import { isMistake } from '../../durable/mistakes.ts'
import { E_JOB_SUSPENDED } from '../../durable/errors.ts'

/** An uncapped exponential backoff soon passes any date. */
const LONGEST_BACKOFF_MS = 365 * 86_400_000

/** Spread up to twice this, so that the jobs that met a full store do not all come back at once. */
const FULL_STORE_DELAY_MS = 500

const MESSAGE_LENGTH = 4000
const STACK_LENGTH = 12_000

export interface Failure {
  status: 'retrying' | 'failed' | 'rescheduled' | 'suspended' | 'released'
  outcome: Outcome
  error?: Error

  /** What `failed()` receives. */
  hookError?: Error
  delayMs?: number
  storeIsFull?: boolean
}

export interface FailedRun {
  job: ClaimedJob
  options: ResolvedOptions
  settings: Settings
  elapsedMs: number
  timedOut: boolean
  immediateRetries: number
}

/** Marks an error that no retry can mend. */
export function permanent(cause: unknown): Error {
  return new E_JOB_FAILED(undefined, { cause })
}

export function failedRetention({ job, options, settings }: FailedRun): Retention {
  return job.chainId ? { ageMs: settings.chains.keepFailedMs, count: null } : options.keepFailed
}

/** A missing key is no fault of the job's, so options that would drop it soon do not apply. */
function untilKeyIsBack(run: FailedRun): Retention {
  const { ageMs } = failedRetention(run) ?? { ageMs: 0 }
  return { ageMs: ageMs === null ? null : Math.max(ageMs, KEEP_FAILED_MS), count: null }
}

/** What becomes of a job whose attempt threw. */
export function judgeFailure(thrown: unknown, run: FailedRun): Failure {
  const { job, options } = run
  const caught = toError(thrown)
  const record = (error: Error) => toAttemptError(error, job, run.elapsedMs)

  if (caught instanceof E_JOB_SUSPENDED) {
    const { receiver } = caught
    if (receiver) return { status: 'suspended', outcome: { type: 'suspend', receiver } }
    return { status: 'released', outcome: { type: 'release', due: null } }
  }

  // Storing the error would take more of the room that is lacking.
  if (someCause(caught, isStoreFull)) {
    const afterMs = Math.round(FULL_STORE_DELAY_MS * (1 + Math.random()))
    const due = caught instanceof E_JOB_RESCHEDULED ? caught.due : { afterMs }
    const outcome: Outcome = { type: 'release', due }
    return {
      status: 'rescheduled',
      outcome,
      error: caught,
      delayMs: delayOf(due),
      storeIsFull: true,
    }
  }

  if (caught instanceof E_JOB_RESCHEDULED) {
    const error = 'cause' in caught ? toError(caught.cause) : undefined
    const { due, wholeKey } = caught
    const outcome: Outcome = { type: 'release', due, error: error && record(error), wholeKey }
    return { status: 'rescheduled', outcome, error, delayMs: delayOf(caught.due) }
  }

  const gaveUp = caught instanceof E_JOB_FAILED
  const error = gaveUp && 'cause' in caught ? toError(caught.cause) : caught
  const final =
    gaveUp ||
    isMistake(error) ||
    error instanceof E_UNSUPPORTED_FEATURE ||
    (run.timedOut && options.failOnTimeout)

  if (final || job.attempts >= options.maxRetries) {
    const retention =
      error instanceof E_DECRYPTION_FAILED ? untilKeyIsBack(run) : failedRetention(run)
    const outcome: Outcome = { type: 'fail', error: record(error), retention }
    const hookError = final || options.maxRetries === 0 ? error : exhausted(job, error)
    return { status: 'failed', outcome, error, hookError }
  }

  const delayMs = backoffMs(run)
  const outcome: Outcome = { type: 'retry', due: { afterMs: delayMs }, error: record(error) }
  return { status: 'retrying', outcome, error, delayMs }
}

/** The error as the job's history keeps it. */
export function toAttemptError(thrown: Error, job: ClaimedJob, elapsedMs: number): AttemptError {
  const error = safeError(thrown)
  return {
    attempt: job.attempts + 1,
    at: job.claimedAt + Math.round(elapsedMs),
    name: error.name.slice(0, 255),
    message: error.message.slice(0, MESSAGE_LENGTH),
    code: error.code?.toString().slice(0, 255),
    stack: fullStack(error).slice(0, STACK_LENGTH),
  }
}

function exhausted(job: ClaimedJob, cause: Error): Error {
  const error = new errors.E_JOB_MAX_ATTEMPTS_REACHED([job.name], { cause })
  error.message += `: ${reasonOf(cause)}`
  return error
}

function backoffMs({ job, options: { backoff }, immediateRetries }: FailedRun): number {
  if (backoff === DEFAULT_BACKOFF && job.attempts < immediateRetries) return 0
  const attempt = job.attempts + 1
  const ms = backoff.calculateDelay?.(attempt) ?? +backoff.getNextRetryAt(attempt) - Date.now()
  return ms < LONGEST_BACKOFF_MS ? Math.max(0, Math.round(ms)) : LONGEST_BACKOFF_MS
}
