import { createError, Exception } from '@adonisjs/core/exceptions'

import type { Receiver } from '../stores/contract/main.ts'

export const E_INVALID_CHECKPOINT = createError<[job: string, problemAndFix: string]>(
  'The job "%s" %s',
  'E_INVALID_CHECKPOINT'
)

export const E_INVALID_RECEIVE = createError<[job: string, problemAndFix: string]>(
  'The job "%s" %s',
  'E_INVALID_RECEIVE'
)

/** Thrown by `receive` and `cursor.advance` to end an attempt. A `catch` in a job should throw it on. */
export const E_JOB_SUSPENDED = class JobSuspended extends Exception {
  static code = 'E_JOB_SUSPENDED'

  /** Null if it waits for no message. @internal */
  readonly receiver: Receiver | null

  constructor(reason: string, receiver: Receiver | null = null) {
    super(`The job stops here, ${reason}. This is no failure: a catch should throw it on`)
    this.receiver = receiver
  }
}

export type Suspension = InstanceType<typeof E_JOB_SUSPENDED>
