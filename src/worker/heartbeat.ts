import { hostname } from 'node:os'

import type { Consumer } from './consumer.ts'
import { Activity } from './activity.ts'
import { untraced } from '../support/untraced.ts'
import type { WorkerOptions } from './options.ts'
import { Repeater } from '../support/repeater.ts'
import type { OutageLog } from '../support/outage_log.ts'
import { FORMAT, type WorkerReport } from '../stores/contract/main.ts'

const INTERVAL_MS = 3000
const LISTED_FOR_MS = 15_000
const RUNNING_SHOWN = 100
const QUEUES_SHOWN = 100

/** Tells operators that this worker is alive, what it runs, and what it has done. */
export class Heartbeat {
  readonly activity = new Activity()
  stopping = false

  #id: string
  #options: WorkerOptions
  #consumer: Consumer
  #startedAt = Date.now()
  #repeater: Repeater

  constructor(id: string, options: WorkerOptions, consumer: Consumer, outage: OutageLog) {
    this.#id = id
    this.#options = options
    this.#consumer = consumer
    this.#repeater = new Repeater(INTERVAL_MS, outage, () => this.#beat())
  }

  start(): Promise<void> {
    return this.#repeater.run()
  }

  /** Writes the last activity and leaves the list of workers. */
  async stop(): Promise<void> {
    await this.#repeater.stop()
    await this.#beat()
    await untraced(() => this.#options.backend.store.removeWorker(this.#id))
  }

  /** For a store that does not answer: writes nothing more, and the listing runs out by itself. */
  giveUp(): void {
    void this.#repeater.stop()
  }

  #beat(): Promise<void> {
    const { store } = this.#options.backend
    return untraced(() => this.activity.report(store, this.#report(), LISTED_FOR_MS))
  }

  #report(): WorkerReport {
    const running = this.#consumer.leases.held
      .values()
      .filter(({ attempt }) => attempt)
      .take(RUNNING_SHOWN)
      .map(({ job: { id, name, queue, claimedAt } }) => ({ id, name, queue, startedAt: claimedAt }))
    const { names, all: allQueues } = this.#consumer.demand.served
    const limits = [...this.#consumer.keys.own.byScope]
    return {
      id: this.#id,
      hostname: hostname(),
      pid: process.pid,
      queues: allQueues ? names.slice(0, QUEUES_SHOWN) : names,
      ...(allQueues && { allQueues }),
      format: FORMAT,
      ...(limits.length > 0 && { limits }),
      concurrency: this.#options.concurrency,
      startedAt: this.#startedAt,
      stopping: this.stopping,
      running: [...running],
    }
  }
}
