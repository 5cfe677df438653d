import { createError } from '@adonisjs/core/exceptions'

export const E_JOB_STALLED = createError<[job: string, times: number]>(
  'The worker running "%s" died or froze %d time(s), more than "worker.maxStalledCount" allows. Look for a crash, an exhausted heap or a blocked event loop, then retry the job',
  'E_JOB_STALLED'
)

export const E_JOB_CANCELLED = createError('The job was cancelled', 'E_JOB_CANCELLED')

export const E_CLAIM_LOST = createError(
  'This attempt no longer holds its job, so nothing that it does now is recorded',
  'E_CLAIM_LOST'
)

export const E_WORKER_STOPPING = createError(
  'The worker is stopping and has handed this job back',
  'E_WORKER_STOPPING'
)

export const E_INVALID_COMPLETION = createError<[job: string, problemAndFix: string]>(
  'The job "%s" %s',
  'E_INVALID_COMPLETION'
)

export const E_QUERY_OUTSIDE_TRANSACTION = createError<[job: string, feature: string]>(
  'The job "%s" made a query without "trx" inside %s, whose transaction holds SQLite\'s only connection. Make it on the callback\'s "trx", as in trx.from(table) or Model.query({ client: trx }), or move it out of the callback',
  'E_QUERY_OUTSIDE_TRANSACTION'
)

export const E_TRANSACTION_LEFT_OPEN = createError<[job: string]>(
  'The job "%s" left this transaction open, so it was rolled back. Commit it before the job ends, or await db.transaction(callback)',
  'E_TRANSACTION_LEFT_OPEN'
)
