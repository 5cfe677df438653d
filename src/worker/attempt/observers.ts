import type { Failure } from './failure.ts'
import type { AttemptReport } from './types.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import { formatDuration } from '../../support/duration.ts'
import { safeError, someCause } from '../../support/safe_error.ts'
import type { JobContext } from '../../jobs/context/job_context.ts'

const FULL_STORE_LOG_EVERY_MS = 30_000
const FULL_STORE = 'A store is full. Jobs that need room in it are put back, and spend no retry'

const fullStoreLoggedAt = new WeakMap<Runtime, number>()

function attemptEvent(context: JobContext) {
  const { jobId, name, queue, attempt, chainId } = context
  return { jobId, name, queue, attempt, chainId, context }
}

export function emitStarted({ events }: Runtime, context: JobContext): void {
  if (events.wants('queue:job:started')) events.emit('queue:job:started', attemptEvent(context))
}

/** Logged before it is stored, since the store may be the thing that is down. */
export function logFailure(runtime: Runtime, { logger }: JobContext, failure: Failure): void {
  const { status, error, delayMs = 0 } = failure
  if (!error || (failure.storeIsFull && !isTimeToLogFullStore(runtime))) return

  const details = { err: safeError(error) }
  const wait = formatDuration(delayMs)
  if (failure.storeIsFull) logger.warn(details, FULL_STORE)
  else if (status === 'failed') logger.error(details, 'Job failed')
  else if (status === 'retrying') logger.error(details, `Job threw; retrying in ${wait}`)
  else logger.warn(details, `Job put back for ${wait}`)
}

function isTimeToLogFullStore(runtime: Runtime): boolean {
  const now = performance.now()
  if (now - (fullStoreLoggedAt.get(runtime) ?? -Infinity) < FULL_STORE_LOG_EVERY_MS) return false
  fullStoreLoggedAt.set(runtime, now)
  return true
}

/** The code that blocked may be that of another job in this process, which then gets the same line. */
export function logBlocked(context: JobContext, elapsedMs: number, timeoutMs: number): void {
  const times = `ran for ${formatDuration(elapsedMs)}, past its timeout of ${formatDuration(timeoutMs)}`
  context.logger.warn(
    { elapsedMs: Math.round(elapsedMs), timeoutMs },
    `Job "${context.name}" ${times}, while the event loop was blocked. A timeout cannot interrupt synchronous code: await between pieces of the work, or move it to a worker thread`
  )
}

/** What a job throws once its attempt has been ended for it, unless that only echoes the abort. */
export function logAfterAbort({ logger, signal }: JobContext, thrown: unknown): void {
  if (someCause(thrown, (error) => error === signal.reason)) return
  logger.warn({ err: safeError(thrown) }, 'Job threw after its attempt had ended')
}

/** Tells the app's listeners how a stored attempt ended. */
export function emitEnded({ events }: Runtime, report: AttemptReport): void {
  const { context, status, durationMs, delayMs = 0 } = report
  const error = report.error && safeError(report.error)
  if (status === 'completed' && events.wants('queue:job:completed')) {
    events.emit('queue:job:completed', { ...attemptEvent(context), durationMs })
  } else if (status === 'failed' && error) {
    events.emit('queue:job:failed', { ...attemptEvent(context), durationMs, error })
  } else if (status === 'retrying' && error) {
    const retryAt = new Date(Date.now() + delayMs)
    events.emit('queue:job:retrying', { ...attemptEvent(context), durationMs, error, retryAt })
  } else if (report.receiver && events.wants('queue:job:suspended')) {
    const { key, timeoutMs } = report.receiver
    const timesOutAt = timeoutMs === null ? null : new Date(Date.now() + timeoutMs)
    const awaited = { message: key.scope, key: key.label, timesOutAt }
    events.emit('queue:job:suspended', { ...attemptEvent(context), durationMs, ...awaited })
  } else if (status === 'lost') {
    context.logger.warn('Job ended after its claim was lost; its result was ignored')
  } else if (status === 'unconfirmed') {
    context.logger.warn('Job ended, but the reply that would confirm its result was lost')
  }
}

/** A hook's error is logged and changes nothing about the job. */
export async function runHook(
  context: JobContext,
  name: string,
  hook: () => unknown
): Promise<void> {
  try {
    await hook()
  } catch (error) {
    context.logger.error({ err: safeError(error) }, `${name} threw`)
  }
}
