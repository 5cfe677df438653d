import { Ledger } from './ledger.ts'
import type { Site } from './site.ts'
import type { Random } from './random.ts'
import { AppProcess } from './app_process.ts'
import type { Order, Workload } from './workload.ts'

export const LEASE_MS = 1000
export const QUEUES = ['default', 'other']

/** One for each place: four workers, then two producers. */
const SKEW_MINUTES = [-9, -5, -2, 3, 6, 11]
const WORKERS = 4
const TICK_MS = 15
const ORDERS_IN_FLIGHT = 4

const WORKER_SETTINGS = {
  concurrency: 25,
  stalledThreshold: LEASE_MS,
  stalledInterval: 250,
  idleDelay: 500,
  pollInterval: 100,
  shutdownTimeout: 150,
}

/** Keeps the workers and producers running, as a process manager would, and follows their ledgers. */
export class Fleet {
  readonly ledger = new Ledger()

  /** Processes that ended unasked or badly, and other mishaps that no ledger shows. */
  readonly crashes: string[] = []

  /** The names of those that exited with 0. */
  readonly stopped = new Set<string>()

  #site: Site
  #settings: object
  #workload: Workload
  #skews: number[]
  #places: AppProcess[] = []
  #launched = 0
  #waiting: Order[] = []
  #inFlight = new Map<string, { order: Order; producer: AppProcess }>()
  #timer: NodeJS.Timeout

  constructor(site: Site, workload: Workload, random: Random, settings = {}) {
    this.#settings = { ...WORKER_SETTINGS, ...settings }
    this.#site = site
    this.#workload = workload
    this.#skews = random.shuffle(SKEW_MINUTES)
    this.#places = this.#skews.map((_, place) => this.#launch(place))
    this.#timer = setInterval(() => this.tick(), TICK_MS)
  }

  get workers(): AppProcess[] {
    return this.#places.slice(0, WORKERS).filter(({ isReady }) => isReady)
  }

  get producers(): AppProcess[] {
    return this.#places.slice(WORKERS)
  }

  get isReady(): boolean {
    return this.#places.every(({ isReady }) => isReady)
  }

  get busyProducers(): AppProcess[] {
    return [...this.#inFlight.values()].map(({ producer }) => producer)
  }

  /** Orders that no producer has yet carried out. */
  get unsent(): number {
    return this.#waiting.length + this.#inFlight.size
  }

  /** Ahead of earlier orders, so that a fault's traffic does not wait behind its wave. */
  order(orders: Order[]): void {
    this.#waiting.unshift(...orders)
    this.tick()
  }

  tick(): void {
    this.#places.forEach((process, place) => {
      const hadEnded = !process.isAlive
      this.#follow(process)
      if (hadEnded) this.#replace(process, place)
      else if (place >= WORKERS && process.isReady) this.#feed(process)
    })
  }

  /** Ends every process, and reads the last of its ledger. */
  async close(): Promise<void> {
    clearInterval(this.#timer)
    await Promise.all(this.#places.map((process) => process.end('SIGKILL')))
    for (const process of this.#places) this.#follow(process)
  }

  #follow(process: AppProcess): void {
    for (const entry of process.newEntries()) {
      this.ledger.add(entry)
      if (entry.event !== 'answered') continue
      if (entry.error && this.#site.store === 'outbox') {
        this.crashes.push(`${entry.order} was refused, though its database was up: ${entry.error}`)
      }
      this.#conclude(entry.order, entry.error === undefined)
    }
  }

  #conclude(id: string, succeeded: boolean): void {
    if (!succeeded) this.#waiting.push(this.#workload.again(this.#inFlight.get(id)!.order))
    this.#inFlight.delete(id)
  }

  #feed(producer: AppProcess): void {
    const room = ORDERS_IN_FLIGHT - this.busyProducers.filter((one) => one === producer).length
    for (const order of this.#waiting.splice(0, room)) {
      this.#inFlight.set(order.id, { order, producer })
      producer.send(order)
    }
  }

  #replace(process: AppProcess, place: number): void {
    const { exitCode, signalCode } = process.child
    if (exitCode === 0) this.stopped.add(process.name)
    if (!process.dismissed || exitCode) {
      this.crashes.push(`${process.name} ended with ${exitCode ?? signalCode}:\n${process.logTail}`)
    }
    for (const [id, { producer }] of this.#inFlight) {
      if (producer === process) this.#conclude(id, false)
    }
    this.#places[place] = this.#launch(place)
  }

  #launch(place: number): AppProcess {
    const { bundle } = this.#site
    const role = place < WORKERS ? 'worker' : 'producer'
    const worker = { ...this.#settings, prefetch: [100, 0][place] ?? 'auto' }
    const queues = place % 2 ? QUEUES : QUEUES.toReversed()
    const preloads = role === 'worker' ? [bundle.path('listeners')] : []
    return new AppProcess({
      name: `${role}-${this.#launched++}`,
      bundle,
      spec: this.#site.spec(role, { queue: { worker }, preloads }),
      args:
        role === 'worker'
          ? [bundle.path('ace'), 'queue:work', `--queue=${queues.join()}`]
          : [bundle.path('producer')],
      skewMs: this.#skews[place] * 60_000,
    })
  }
}
