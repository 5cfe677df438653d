import type { AcquiredJob, QueueManagerConfig } from '@boringnode/queue/types'
import { SpanStatusCode, type MeterProvider, type Span } from '@opentelemetry/api'
import {
  QueueInstrumentation as BaseInstrumentation,
  type QueueInstrumentationConfig as BaseConfig,
} from '@boringnode/queue/otel'

import { QueueGauges } from './queue_gauges.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { setSuppressor } from '../support/untraced.ts'
import { AttemptMetrics } from './attempt_metrics.ts'
import { describeAttempt, recordError } from './attempt_span.ts'
import { reasonOf } from '../support/safe_error.ts'
import { setAttemptTracer } from '../worker/attempt/tracing.ts'
import type { AttemptReport } from '../worker/attempt/types.ts'

export interface QueueInstrumentationConfig extends BaseConfig {
  /**
   * The adapters whose depth and oldest job this process reports. By default, the default adapter
   * and those that `queues` names. An empty list reports none.
   */
  observedAdapters?: string[]
}

type Wrappers = Required<Pick<QueueManagerConfig, 'executionWrapper' | 'internalOperationWrapper'>>

/** The engine has one tracer, so an instance that was replaced must not remove its successor. */
let installed: object | null = null

/**
 * `@boringnode/queue`'s spans, with metrics. That class works only through a patch of the manager's
 * `init`, and mixes up two attempts of one job; this one hooks into the engine whenever it is enabled.
 */
export class QueueInstrumentation extends BaseInstrumentation {
  #wrappers = this.#borrowWrappers()
  #attempts = new AttemptMetrics(this.meter)
  #gauges = new QueueGauges(() => this.getConfig().observedAdapters)

  constructor(config: QueueInstrumentationConfig = {}) {
    // The base constructor would call enable() before this class has its fields.
    super({ ...config, enabled: false })
    this.setConfig(config)
    if (this.getConfig().enabled) this.enable()
  }

  getConfig(): QueueInstrumentationConfig {
    return super.getConfig()
  }

  setConfig(config: QueueInstrumentationConfig): void {
    super.setConfig(config)
  }

  enable(): void {
    super.enable()
    installed = this
    setSuppressor(this.#wrappers.internalOperationWrapper)
    setAttemptTracer((run, job, queue) => this.#trace(run, job, queue))
    this.#gauges.start(this.meter)
  }

  disable(): void {
    super.disable()
    this.#gauges.stop()
    if (installed !== this) return
    installed = null
    setSuppressor(null)
    setAttemptTracer(null)
  }

  setMeterProvider(provider: MeterProvider): void {
    super.setMeterProvider(provider)
    this.#attempts = new AttemptMetrics(this.meter)
    if (this.isEnabled()) this.#gauges.start(this.meter)
  }

  /** Needed in 0.6, and harmless now: an enabled instance is already registered. */
  manuallyRegister(_queueModule?: { QueueManager: unknown }): void {}

  /** The base class hands its wrappers only to the `init` of a manager, so it gets a stand-in. */
  #borrowWrappers(): Wrappers {
    let wrappers!: Wrappers
    const manager = { init: (config: Partial<Wrappers>) => void (wrappers = config as Wrappers) }
    super.manuallyRegister({ QueueManager: manager })
    manager.init({})
    return wrappers
  }

  #trace(
    run: () => Promise<AttemptReport>,
    job: AcquiredJob,
    queue: string
  ): Promise<AttemptReport> {
    const traced = async (): Promise<AttemptReport> => {
      const span = this.#takeSpan(job.id)
      try {
        const { carry } = currentRuntime().settings
        const report = await run()
        describeAttempt(span, report, carry)
        this.#attempts.record(report)
        return report
      } catch (thrown) {
        recordError(span, thrown)
        span.setStatus({ code: SpanStatusCode.ERROR, message: reasonOf(thrown) })
        throw thrown
      } finally {
        span.end()
      }
    }
    return this.#wrappers.executionWrapper(traced, job, queue)
  }

  /** The base class keeps spans by job id, which a retry can share with the attempt before it. */
  #takeSpan(jobId: string): Span {
    const span = this.executeSpans.get(jobId)!
    this.executeSpans.delete(jobId)
    return span
  }
}
