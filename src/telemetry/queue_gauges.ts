import { QueueManager } from '@boringnode/queue'
import type { BatchObservableResult, Meter } from '@opentelemetry/api'

import { currentRuntime } from '../jobs/runtime.ts'
import { DEPTH_HELP, OLDEST_HELP, QueueReadings, type QueueReading } from './queue_readings.ts'

/** Depth and oldest age, read from the stores once for each collection of metrics. */
export class QueueGauges {
  #chosenAdapters: () => string[] | undefined
  #removeCallback?: () => void
  #readings = new QueueReadings()

  constructor(chosenAdapters: () => string[] | undefined) {
    this.#chosenAdapters = chosenAdapters
  }

  start(meter: Meter): void {
    this.stop()
    const depth = meter.createObservableGauge('queue.depth', {
      description: DEPTH_HELP,
      unit: '{job}',
    })
    const oldest = meter.createObservableGauge('queue.oldest_job.age', {
      description: OLDEST_HELP,
      unit: 's',
    })

    const observe = async (result: BatchObservableResult): Promise<void> => {
      for (const reading of await this.#read()) {
        const { queue, adapter } = reading
        const attributes = { 'messaging.destination.name': queue, 'queue.adapter': adapter }
        result.observe(oldest, reading.oldestSeconds, attributes)
        for (const [state, jobs] of reading.depth) {
          result.observe(depth, jobs, { ...attributes, 'queue.job.state': state })
        }
      }
    }
    meter.addBatchObservableCallback(observe, [depth, oldest])
    this.#removeCallback = () => meter.removeBatchObservableCallback(observe, [depth, oldest])
  }

  stop(): void {
    this.#removeCallback?.()
    this.#removeCallback = undefined
  }

  async #read(): Promise<QueueReading[]> {
    if (!QueueManager.isInitialized()) return []
    const runtime = currentRuntime()

    // The SDK collects once more as any command exits, when connections are closed or unwanted.
    const app = runtime.container.hasBinding('app') ? await runtime.container.make('app') : null
    if (app && (!app.isReady || app.isTerminating)) return []

    const { readings } = await this.#readings.read(runtime, this.#chosenAdapters())
    return readings
  }
}
