import type { Consumer } from './consumer.ts'
import type { WorkerOptions } from './options.ts'
import { Repeater } from '../support/repeater.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { OutageLog } from '../support/outage_log.ts'
import { choresOf, maintain } from './maintenance.ts'
import { untraced } from '../support/untraced.ts'

/** Leaves the store to other work between rounds of a long clean-up. */
const MAINTENANCE_PAUSE_MS = 10

/** Repeats a worker's share of the store's upkeep. */
export class Upkeep {
  #runtime: Runtime
  #options: WorkerOptions
  #consumer: Consumer
  #repeaters: Repeater[] = []
  #emptying?: Promise<boolean>

  constructor(runtime: Runtime, options: WorkerOptions, consumer: Consumer) {
    this.#runtime = runtime
    this.#options = options
    this.#consumer = consumer
  }

  /** Resolves after the first round. */
  startMaintenance(): Promise<void> {
    const { stalledIntervalMs } = this.#options
    return this.#repeat(stalledIntervalMs, 'recover and prune jobs', () => this.#maintain())
  }

  /** For a worker that stops when empty: relays all that is in the outbox, and says if anything was. */
  emptyOutbox(): Promise<boolean> {
    return (this.#emptying ??= this.#emptyOutbox().finally(() => (this.#emptying = undefined)))
  }

  startChores(): void {
    const { backend, idleDelayMs, stopWhenEmpty } = this.#options
    const { outbox } = backend

    // Jobs that arrived just after its last claim would not keep such a worker from stopping.
    if (outbox && !stopWhenEmpty) {
      const relay = async () => ((await untraced(() => outbox.relay())) ? 0 : undefined)
      void this.#repeat(idleDelayMs, 'relay the jobs in its outbox', relay)
    }
    for (const { everyMs, activity, run } of choresOf(this.#runtime, this.#options)) {
      void this.#repeat(everyMs, activity, run)
    }
  }

  async stop(): Promise<void> {
    await Promise.all(this.#repeaters.map((repeater) => repeater.stop()))
  }

  async #emptyOutbox(): Promise<boolean> {
    const { outbox } = this.#options.backend
    const relayed = outbox !== undefined && (await untraced(() => outbox.relayAll()))
    if (relayed) this.#consumer.demand.wakeAll()
    return relayed
  }

  async #maintain(): Promise<number | void> {
    // After a freeze or an outage, this worker must not recover the jobs that it is still running.
    if (!(await this.#consumer.leases.renewAging())) return

    const { recovered, more } = await maintain(this.#runtime, this.#options.backend.store)
    if (recovered.length > 0) this.#consumer.demand.wakeAll()
    if (more) return MAINTENANCE_PAUSE_MS
  }

  #repeat(intervalMs: number, activity: string, task: () => Promise<number | void>): Promise<void> {
    const repeater = new Repeater(intervalMs, new OutageLog(this.#runtime.logger, activity), task)
    this.#repeaters.push(repeater)
    return repeater.run()
  }
}
