import { QueueManager, tracingChannels } from '@boringnode/queue'
import type { AcquiredJob, JobExecuteMessage } from '@boringnode/queue/types'

import type { AttemptReport } from './types.ts'
import { safeError } from '../../support/safe_error.ts'
import { isIdleWrapper } from '../../support/untraced.ts'
import { traceSafely } from '../../support/trace_safely.ts'
import type { ClaimedJob } from '../../stores/contract/main.ts'

type AttemptTracer = (
  run: () => Promise<AttemptReport>,
  job: AcquiredJob,
  queue: string
) => Promise<AttemptReport>

let tracer: AttemptTracer | null = null

/** For our own instrumentation. Other agents give the manager a wrapper. */
export function setAttemptTracer(next: AttemptTracer | null): void {
  tracer = next
}

/** Runs an attempt inside the tracer, the manager's execution wrapper and the execute channel. */
export function traceAttempt(
  job: ClaimedJob,
  payload: unknown,
  traceContext: Record<string, string> | undefined,
  run: () => Promise<AttemptReport>
): Promise<AttemptReport> {
  const { executeChannel } = tracingChannels
  const wrapper = QueueManager.getExecutionWrapper()
  if (!tracer && isIdleWrapper(wrapper) && !executeChannel.hasSubscribers) return run()

  const message: JobExecuteMessage = {
    queue: job.queue,
    job: {
      id: job.id,
      name: job.name,
      payload,
      attempts: job.attempts,
      priority: job.priority,
      stalledCount: job.stalls,
      groupId: job.groupId ?? undefined,
      createdAt: job.createdAt,
      acquiredAt: job.claimedAt,
      traceContext,
    },
  }

  const published = executeChannel.hasSubscribers ? () => publish(message, run) : run
  if (!tracer) return wrapper(published, message.job, job.queue)
  return tracer(() => wrapper(published, message.job, job.queue), message.job, job.queue)
}

/** The channel would give its subscribers the report as `result`, with the job's own error in it. */
async function publish(
  message: JobExecuteMessage,
  run: () => Promise<AttemptReport>
): Promise<AttemptReport> {
  let report!: AttemptReport
  await traceSafely(tracingChannels.executeChannel, message, async () => {
    report = await run()
    describe(message, report)
  })
  return report
}

function describe(message: JobExecuteMessage, report: AttemptReport): void {
  const { status, delayMs } = report
  if (status === 'completed' || status === 'failed') message.status = status
  if (delayMs !== undefined) {
    message.status = 'retrying'
    message.nextRetryAt = new Date(Date.now() + delayMs)
  }
  message.error = report.error && safeError(report.error)
  message.duration = Number(report.durationMs.toFixed(2))
}
