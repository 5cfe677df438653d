import { Exception } from '@adonisjs/core/exceptions'

import { parseDuration, type Duration } from '../../support/duration.ts'
import type { Due } from '../../stores/contract/main.ts'
import { epochMs, type Instant } from '../../support/checks.ts'

/** Thrown by `rescheduleJob`. A `catch` in a job should throw it on. */
export const E_JOB_RESCHEDULED = class JobRescheduled extends Exception {
  static code = 'E_JOB_RESCHEDULED'
  readonly due: Due

  constructor(due: Due, cause: unknown) {
    super('The job asked to run again later', cause === undefined ? undefined : { cause })
    this.due = due
  }
}

/** Thrown by `failJob`. A `catch` in a job should throw it on. */
export const E_JOB_FAILED = class JobFailed extends Exception {
  static code = 'E_JOB_FAILED'
  static message = 'The job called failJob()'
}

/** Ends this attempt and runs the job again later, spending no retry. */
export function rescheduleJob(
  when: { afterMs: Duration } | { at: Instant },
  cause?: unknown
): never {
  const due =
    when && 'at' in when
      ? { at: epochMs(when.at, 'rescheduleJob() time') }
      : { afterMs: parseDuration(when?.afterMs, 'rescheduleJob() afterMs') }
  throw new E_JOB_RESCHEDULED(due, cause)
}

/** Fails the job now, whatever retries remain. `cause` is what `failed()` and operators see. */
export function failJob(cause?: unknown): never {
  throw new E_JOB_FAILED(undefined, cause === undefined ? undefined : { cause })
}
