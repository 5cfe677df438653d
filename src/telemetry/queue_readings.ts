import { untraced } from '../support/untraced.ts'
import { adapterOfQueue } from './adapter_of_queue.ts'
import { hasCode } from '../support/errors.ts'
import { OutageLog } from '../support/outage_log.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { QueueCounts } from '../stores/contract/main.ts'

/** SQL counts rows one by one, so a huge backlog is reported as this many. */
const COUNT_CAP = 100_000

const UNFINISHED_STATES = ['pending', 'delayed', 'blocked', 'active'] as const

export const DEPTH_HELP = 'Unfinished jobs, by state'
export const OLDEST_HELP = 'How long the longest-waiting job has been due'

export interface QueueReading {
  adapter: string
  queue: string
  depth: [state: string, jobs: number][]
  oldestSeconds: number
}

/** Depth and oldest age by queue, for OpenTelemetry and Prometheus alike. */
export class QueueReadings {
  /** A store forgets a queue that has emptied, which must then read zero and not its last value. */
  #watched = new Map<string, { queues: Set<string>; outage: OutageLog }>()

  /** Without `chosen`, of the adapters that the config's queues use. One that fails is logged. */
  async read(runtime: Runtime, chosen: string[] | undefined) {
    const { settings } = runtime
    const configured = [settings.jobDefaults.queue ?? 'default', ...settings.queues.keys()]
    const adapterOf = (queue: string) => adapterOfQueue(settings, queue)
    const named = chosen ?? [settings.defaultAdapter, ...configured.map(adapterOf)]
    const adapters = [...new Set(named.filter((adapter) => typeof adapter === 'string'))]
    const byAdapter = await Promise.all(
      adapters.map((adapter) => {
        const expected = configured.filter((queue) => adapterOf(queue) === adapter)
        return this.#readAdapter(runtime, adapter, expected, chosen !== undefined)
      })
    )
    return {
      readings: byAdapter.flatMap((readings) => readings ?? []),
      unreadable: adapters.filter((_, at) => byAdapter[at] === null),
    }
  }

  async #readAdapter(
    runtime: Runtime,
    adapter: string,
    expected: string[],
    wasChosen: boolean
  ): Promise<QueueReading[] | null> {
    const watched = this.#watched.get(adapter) ?? {
      queues: new Set(expected),
      outage: new OutageLog(runtime.logger, `read the metrics of the adapter "${adapter}"`),
    }
    this.#watched.set(adapter, watched)

    let stored: QueueCounts[]
    try {
      stored = await untraced(() => runtime.backend(adapter).store.countJobs({ cap: COUNT_CAP }))
    } catch (error) {
      // An adapter that cannot count is a fault only if the app asked for its gauges.
      if (hasCode(error, 'E_UNSUPPORTED_FEATURE') && !wasChosen) return []
      watched.outage.failed(error)
      return null
    }
    watched.outage.succeeded()

    const byQueue = new Map(stored.map((counts) => [counts.queue, counts]))
    for (const queue of byQueue.keys()) watched.queues.add(queue)
    return Array.from(watched.queues, (queue) => ({
      adapter,
      queue,
      depth: UNFINISHED_STATES.map((state) => [state, byQueue.get(queue)?.counts[state] ?? 0]),
      oldestSeconds: (byQueue.get(queue)?.oldestWaitMs ?? 0) / 1000,
    }))
  }
}
