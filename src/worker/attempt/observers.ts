import { logThrown } from './thrown.ts'
import type { Failure } from './failure.ts'
import type { AttemptReport } from './types.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import { formatDuration } from '../../support/duration.ts'
import type { JobContext } from '../../jobs/context/job_context.ts'

function attemptEvent(context: JobContext) {
  const { jobId, name, queue, attempt, chainId } = context
  return { jobId, name, queue, attempt, chainId, context }
}

export function emitStarted({ events }: Runtime, context: JobContext): void {
  if (events.wants('queue:job:started')) events.emit('queue:job:started', attemptEvent(context))
}

/** Logged before it is stored, since the store may be the thing that is down. */
export function logFailure({ logger }: JobContext, { status, error, delayMs = 0 }: Failure): void {
  const wait = formatDuration(delayMs)
  if (status === 'failed') logThrown(logger, 'error', error, 'Job failed')
  if (status === 'retrying') logThrown(logger, 'error', error, `Job threw; retrying in ${wait}`)
  if (status === 'rescheduled' && error)
    logThrown(logger, 'warn', error, `Job put back for ${wait}`)
}

/** Tells the app's listeners how a stored attempt ended. */
export function emitEnded({ events }: Runtime, report: AttemptReport): void {
  const { context, status, durationMs, error, delayMs = 0 } = report
  if (status === 'completed' && events.wants('queue:job:completed')) {
    events.emit('queue:job:completed', { ...attemptEvent(context), durationMs })
  } else if (status === 'failed' && error) {
    events.emit('queue:job:failed', { ...attemptEvent(context), durationMs, error })
  } else if (status === 'retrying' && error) {
    const retryAt = new Date(Date.now() + delayMs)
    events.emit('queue:job:retrying', { ...attemptEvent(context), durationMs, error, retryAt })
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
    logThrown(context.logger, 'error', error, `${name} threw`)
  }
}
