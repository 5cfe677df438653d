import { diag, SpanKind, trace } from '@opentelemetry/api'
import type { Attributes, Context, SpanContext } from '@opentelemetry/api'

import { Sample } from './sample.ts'
import { AttemptTrace } from './attempt_trace.ts'
import { checkFunction } from '../../support/checks.ts'
import { invalidOption } from '../../support/errors.ts'
import { reasonOf } from '../../support/safe_error.ts'
import type { EndedSpan, Sampler, SpanProcessor, StartedSpan } from './sdk_types.ts'

/** The SDK's `SamplingDecision.RECORD_AND_SAMPLED`. */
const RECORD_AND_SAMPLED = 2

export interface SampledJob {
  kind: 'job'

  /** The instrumentation's `messagingSystem`, "boringqueue" by default. */
  system: string
  name: string
  queue: string
  jobId: string

  /** From 1. */
  attempt: number
}

export type SamplingRule = (job: SampledJob) => Sample

/** `overflow` is a span past its attempt's `maxSpans`: it is not exported, but its children count. */
type Fate = 'dropped' | AttemptTrace | { overflow: AttemptTrace }

/** A span processor that passes another one only the attempts that a rule keeps, and all other spans. */
export class JobSampling {
  #processor: SpanProcessor
  #rule: SamplingRule
  #warned = false

  /**
   * Spans that are simply exported have no entry. It goes by span, since many jobs can share a
   * trace, and is weak, so that a span that never ends holds nothing once the app lets go of it.
   */
  #fates = new WeakMap<SpanContext, Fate>()

  /** The SDK starts a span straight after sampling it, and the rule is asked once for both. */
  #justSampled?: { traceId: string; jobId: unknown; sample: Sample }

  constructor(processor: SpanProcessor, rule: SamplingRule) {
    if (typeof processor?.onEnd !== 'function') {
      const expected = 'a span processor, such as new BatchSpanProcessor(exporter)'
      throw invalidOption('first argument of JobSampling', processor, expected)
    }
    this.#processor = processor
    this.#rule = checkFunction(rule, 'rule of JobSampling')
  }

  /** For the SDK's `sampler`: records each job that has a rule, and leaves the rest to `fallback`. */
  sampler(fallback: Sampler): Sampler {
    return {
      shouldSample: (context, traceId, name, kind, attributes, links) => {
        if (isJob(kind, attributes)) {
          const sample = this.#ask(attributes)
          this.#justSampled = { traceId, jobId: attributes['messaging.message.id'], sample }
          if (sample.share !== null) return { decision: RECORD_AND_SAMPLED }
        }
        return fallback.shouldSample(context, traceId, name, kind, attributes, links)
      },
      toString: () => `JobSampling{${fallback.toString()}}`,
    }
  }

  onStart(span: StartedSpan, parentContext: Context): void {
    const fate = isJob(span.kind, span.attributes) ? this.#draw(span) : this.#inherit(parentContext)
    if (fate) this.#fates.set(span.spanContext(), fate)
    if (mayBeExported(fate)) this.#processor.onStart(span, parentContext)
  }

  onEnding(span: StartedSpan): void {
    if (mayBeExported(this.#fates.get(span.spanContext()))) this.#processor.onEnding?.(span)
  }

  onEnd(span: EndedSpan): void {
    const fate = this.#fates.get(span.spanContext())
    if (!fate) return this.#processor.onEnd(span)
    if (fate instanceof AttemptTrace) fate.ended(span).forEach((one) => this.#processor.onEnd(one))
  }

  forceFlush(): Promise<void> {
    return this.#processor.forceFlush()
  }

  shutdown(): Promise<void> {
    return this.#processor.shutdown()
  }

  #draw(root: StartedSpan): Fate | undefined {
    const asked = this.#justSampled
    this.#justSampled = undefined
    const { share, maxSpans } =
      asked?.traceId === root.spanContext().traceId &&
      asked.jobId === root.attributes['messaging.message.id']
        ? asked.sample
        : this.#ask(root.attributes)

    if (share === null || Math.random() < share) return undefined
    return maxSpans === null ? 'dropped' : new AttemptTrace(root, maxSpans)
  }

  #inherit(parentContext: Context): Fate | undefined {
    const parent = trace.getSpanContext(parentContext)
    const fate = parent && this.#fates.get(parent)
    if (fate === undefined || fate === 'dropped') return fate

    const attempt = fate instanceof AttemptTrace ? fate : fate.overflow
    return attempt.admit() ? attempt : { overflow: attempt }
  }

  #ask(attributes: Attributes): Sample {
    try {
      const sample = this.#rule({
        kind: 'job',
        system: attributes['messaging.system'] as string,
        name: attributes['messaging.job.name'] as string,
        queue: attributes['messaging.destination.name'] as string,
        jobId: attributes['messaging.message.id'] as string,
        attempt: Number(attributes['messaging.message.retry.count'] ?? 0) + 1,
      })
      if (sample instanceof Sample) return sample

      // An async rule's rejection would otherwise end the process.
      Promise.resolve(sample).catch((error: unknown) => this.#report(error))
      throw invalidOption('result of the sampling rule', sample, 'a Sample, returned at once')
    } catch (error) {
      this.#report(error)
      return Sample.default()
    }
  }

  /** OpenTelemetry's diagnostics are off by default, so the first failure is also a warning. */
  #report(thrown: unknown): void {
    const message = `The JobSampling rule failed, so Sample.default() applies: ${reasonOf(thrown)}`
    diag.error(message)
    if (!this.#warned) process.emitWarning(message, { code: 'E_SAMPLING_RULE_FAILED' })
    this.#warned = true
  }
}

function isJob(kind: SpanKind, attributes: Attributes): boolean {
  return kind === SpanKind.CONSUMER && attributes['entry_point.type'] === 'job'
}

function mayBeExported(fate: Fate | undefined): boolean {
  return fate === undefined || fate instanceof AttemptTrace
}
