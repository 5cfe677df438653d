import { SpanStatusCode, type Span } from '@opentelemetry/api'

import type { Carriers } from '../jobs/context/carry.ts'
import { carriedLabels } from '../jobs/context/carried_labels.ts'
import { fullStack, reasonOf, safeError } from '../support/safe_error.ts'
import type { AttemptReport } from '../worker/attempt/types.ts'

/** A span has no place for causes but the stack. */
export function recordError(span: Span, thrown: unknown): void {
  const error = safeError(thrown)
  const { name, message, code } = error
  span.recordException({ name, message, code, stack: fullStack(error) })
}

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

  if (error) recordError(span, error)
  if (status === 'retrying') {
    span.addEvent('messaging.retry', {
      'messaging.message.retry.count': job.attempts + 1,
      'messaging.job.retry_at': new Date(Date.now() + delayMs).toISOString(),
    })
  }
  span.setStatus(
    status === 'failed'
      ? { code: SpanStatusCode.ERROR, message: error && reasonOf(error) }
      : { code: SpanStatusCode.OK }
  )
}
