import { SpanStatusCode, type Span } from '@opentelemetry/api'

import type { Carriers } from '../jobs/context/carry.ts'
import { carriedLabels } from '../jobs/context/carried_labels.ts'
import type { AttemptReport } from '../worker/attempt/types.ts'

/** Puts how an attempt ended on its span. As in 0.6, only a final failure makes the span an error. */
export function describeAttempt(span: Span, report: AttemptReport, carriers: Carriers): void {
  if (!span.isRecording()) return
  const { job, context, status, error, delayMs = 0 } = report

  span.setAttribute('messaging.job.status', status)
  if (job.chainId !== null) {
    span.setAttributes({ 'queue.chain.id': job.chainId, 'queue.chain.step': job.step })
  }
  for (const [name, label] of Object.entries(carriedLabels(carriers, context.carried))) {
    span.setAttribute(`queue.carried.${name}`, label)
  }

  if (error) span.recordException(error)
  if (status === 'retrying') {
    span.addEvent('messaging.retry', {
      'messaging.message.retry.count': job.attempts + 1,
      'messaging.job.retry_at': new Date(Date.now() + delayMs).toISOString(),
    })
  }
  span.setStatus(
    status === 'failed'
      ? { code: SpanStatusCode.ERROR, message: error?.message }
      : { code: SpanStatusCode.OK }
  )
}
