import { Exception } from '@adonisjs/core/exceptions'

import { parseDuration, type Duration } from '../../support/duration.ts'
import type { Due } from '../../stores/contract/main.ts'
import { checkBoolean, epochMs, type Instant } from '../../support/checks.ts'

/** Thrown by `rescheduleJob`. A `catch` in a job should throw it on. */
export const E_JOB_RESCHEDULED = class JobRescheduled extends Exception {
  static code = 'E_JOB_RESCHEDULED'
  readonly due: Due
  readonly wholeKey: boolean

  constructor(due: Due, cause: unknown, wholeKey = false) {
    super('The job asked to run again later', cause === undefined ? undefined : { cause })
    this.due = due
    this.wholeKey = wholeKey
  }
}

/** Thrown by `failJob`. A `catch` in a job should throw it on. */
export const E_JOB_FAILED = class JobFailed extends Exception {
  static code = 'E_JOB_FAILED'
  static message = 'The job called failJob()'
}

/**
 * Ends this attempt and runs the job again later, spending no retry. With `wholeKey`, the other jobs
 * of its limit's key wait as long.
 */
export function rescheduleJob(
  when: ({ afterMs: Duration } | { at: Instant }) & { wholeKey?: boolean },
  cause?: unknown
): never {
  const due =
    when && 'at' in when
      ? { at: epochMs(when.at, 'rescheduleJob() time') }
      : { afterMs: parseDuration(when?.afterMs, 'rescheduleJob() afterMs') }
  const wholeKey = checkBoolean(when.wholeKey ?? false, 'rescheduleJob() wholeKey')
  throw new E_JOB_RESCHEDULED(due, cause, wholeKey)
}

/** Fails the job now, whatever retries remain. `cause` is what `failed()` and operators see. */
export function failJob(cause?: unknown): never {
  throw new E_JOB_FAILED(undefined, cause === undefined ? undefined : { cause })
}
