import type { Logger } from '@adonisjs/core/logger'

import type { Demand } from './demand.ts'
import { untraced } from '../support/untraced.ts'
import type { WorkerOptions } from './options.ts'
import { Repeater } from '../support/repeater.ts'
import { OutageLog } from '../support/outage_log.ts'
import { hasCode, invalidOption } from '../support/errors.ts'
import type { JobStore } from '../stores/contract/main.ts'

/** A longer listing takes more calls to the store, so it is made less often. */
const QUEUES_PER_LISTING = 100

/** Looks for the work that no signal announces: jobs, and for a worker of all queues, new queues. */
export class Lookout {
  #options: WorkerOptions
  #store: JobStore
  #demand: Demand
  #logger: Logger
  #repeaters: Repeater[] = []
  #listing?: Repeater
  #listed = 0

  constructor(options: WorkerOptions, demand: Demand, logger: Logger) {
    this.#options = options
    this.#store = options.backend.store
    this.#demand = demand
    this.#logger = logger
  }

  /** Rejects if this worker needs a list of queues that its store cannot give. */
  async check(): Promise<void> {
    if (!this.#options.allQueues) return
    try {
      await this.#findQueues()
    } catch (error) {
      if (hasCode(error, 'E_UNSUPPORTED_FEATURE')) {
        const expected = 'an adapter that can list its queues. Name them with --queue=urgent,bulk'
        throw invalidOption('--all-queues', true, expected)
      }
      throw error
    }
  }

  start(): void {
    const { pollMs, peekMs, listMs } = intervals(this.#options, this.#store.notifies)
    this.#repeat(pollMs, 'poll', async () => this.#demand.wakeAll())
    if (peekMs) this.#repeat(peekMs, 'look for jobs', () => this.#peek())
    if (!listMs) return
    this.#listing = this.#repeat(listMs, 'look for queues', async () => {
      await this.#findQueues()
      return listMs * Math.max(1, Math.ceil(this.#listed / QUEUES_PER_LISTING))
    })
  }

  /** Lists the queues now, if this worker serves all. */
  refresh(): void {
    void this.#listing?.run()
  }

  /** For a worker that found its queues empty: whether no other has a job either. */
  async confirmsEmpty(): Promise<boolean> {
    if (!this.#options.allQueues) return true
    try {
      await this.#findQueues()
      return this.#demand.isDrained
    } catch {
      // The repeated listing logs what is wrong, and the next poll asks again.
      this.refresh()
      return false
    }
  }

  async stop(): Promise<void> {
    await Promise.all(this.#repeaters.map((repeater) => repeater.stop()))
  }

  async #peek(): Promise<void> {
    const queues = this.#demand.quietQueues
    if (queues.length === 0) return
    if (await untraced(() => this.#store.hasWork(queues))) this.#demand.wakeAll()
  }

  async #findQueues(): Promise<void> {
    const { served } = this.#demand
    for (const queue of await untraced(() => this.#waitingQueues())) {
      if (served.has(queue)) served.admit(queue)
      else this.#demand.signal(queue)
    }
    served.forgetUnused()
  }

  async #waitingQueues(): Promise<string[]> {
    const waiting = await this.#store.waitingQueues?.()
    const all = waiting ? [] : await this.#store.countJobs({ cap: 1 })
    this.#listed = (waiting ?? all).length
    return (
      waiting ??
      all.filter(({ counts }) => counts.pending + counts.delayed > 0).map((one) => one.queue)
    )
  }

  #repeat(intervalMs: number, activity: string, task: () => Promise<number | void>): Repeater {
    const repeater = new Repeater(intervalMs, new OutageLog(this.#logger, activity), task)
    this.#repeaters.push(repeater)
    void repeater.run()
    return repeater
  }
}

/** Listings take the place of every second poll or every fifth peek, so an idle worker asks no more. */
function intervals(
  { allQueues, idleDelayMs, pollIntervalMs }: WorkerOptions,
  notifies: boolean
): { pollMs: number; peekMs?: number; listMs?: number } {
  if (!allQueues) return { pollMs: idleDelayMs, peekMs: notifies ? undefined : pollIntervalMs }
  if (notifies) return { pollMs: idleDelayMs * 2, listMs: idleDelayMs * 2 }
  return { pollMs: idleDelayMs, peekMs: pollIntervalMs * 1.25, listMs: pollIntervalMs * 5 }
}
