import type { Capacity } from './capacity.ts'
import type { ServedQueues } from './served_queues.ts'
import { startTimer } from '../support/timers.ts'
import type { ExchangeResult } from '../stores/contract/main.ts'

/** How late a busy worker may be in noticing a delayed job that has fallen due. */
const SWEEP_EVERY_MS = 100

/** For a worker of all queues: how many one claim asks, and the fewest jobs that make a turn. */
const QUEUES_PER_CLAIM = 100
const SMALLEST_TURN = 10

export interface ClaimPlan {
  queues: string[]
  limit: number
  sweep: boolean
  plannedAt: number

  /** How many wake-ups came before it. One that comes later may bring a job that it missed. */
  wakes: number
}

/**
 * Decides when a claim is worth a round trip. A queue may have work until a sweeping claim finds it
 * empty, and again after a signal, a poll, or the time when its next delayed job is due.
 */
export class Demand {
  readonly served: ServedQueues

  #capacity: Capacity
  #onWake: () => void

  /** Each with the number of its last wake-up. A worker of all queues serves them in this order. */
  #mayHaveWork: Map<string, number>
  #wakes = 0

  /** Jobs asked for by claims under way. A second claim goes out only when the last came back full. */
  #planned = 0
  #inBacklog = false
  #sweepNext = true
  #sweptAt = 0
  #dueAt = Infinity
  #cancelDueTimer?: () => void

  constructor(served: ServedQueues, capacity: Capacity, onWake: () => void) {
    this.served = served
    this.#capacity = capacity
    this.#onWake = onWake
    this.#mayHaveWork = new Map(served.names.map((queue) => [queue, 0]))
  }

  get isDrained(): boolean {
    return this.#mayHaveWork.size === 0
  }

  /** The queues that there is room for and no reason yet to claim from. */
  get quietQueues(): string[] {
    return this.served.names.filter((q) => !this.#mayHaveWork.has(q) && this.#capacity.hasRoom(q))
  }

  /** A signal most often means a pending job, so the first claim after one skips the sweep. */
  signal(queue: string): void {
    if (!this.served.admit(queue)) return
    if (this.isDrained) [this.#sweepNext, this.#sweptAt] = [false, performance.now()]
    this.#mark(queue)
    this.#onWake()
  }

  /** `sweep`: delayed jobs may be among the new work. */
  wakeAll(sweep = true): void {
    this.#sweepNext ||= sweep
    for (const queue of this.served.names) this.#mark(queue)
    this.#onWake()
  }

  /** Each plan ends in `learn` or `forget`. Together, those under way ask for `most` jobs or fewer. */
  plan(most: number, largestClaim: number): ClaimPlan | null {
    if (most <= this.#planned) return null
    if (this.isDrained || (this.#planned > 0 && !this.#inBacklog)) return null
    let queues = this.served.names
    let limit = this.#capacity.freeShared - this.#planned
    if (limit <= 0) {
      const reserving = queues.find((q) => this.#mayHaveWork.has(q) && this.#capacity.hasRoom(q))
      if (reserving === undefined || this.#planned > 0) return null
      queues = [reserving]
      limit = this.#capacity.freeReserved(reserving)
    } else if (this.served.all) {
      queues = [...this.#mayHaveWork.keys().take(QUEUES_PER_CLAIM)]
      limit = Math.min(limit, Math.max(SMALLEST_TURN, Math.ceil(limit / this.#mayHaveWork.size)))
    }

    const plannedAt = performance.now()
    const sweep = this.#sweepNext || plannedAt - this.#sweptAt >= SWEEP_EVERY_MS
    if (sweep) [this.#sweepNext, this.#sweptAt] = [false, plannedAt]
    limit = Math.min(limit, largestClaim, most - this.#planned)
    this.#planned += limit
    return { queues, limit, sweep, plannedAt, wakes: this.#wakes }
  }

  learn(plan: ClaimPlan, { jobs, sweep }: ExchangeResult): void {
    this.#planned -= plan.limit
    this.#inBacklog = jobs.length === plan.limit
    if (!this.#inBacklog) this.#sweepNext = true

    // Queues are served in order, so those before the last job's gave all that they had.
    const last = jobs.at(-1)
    const emptied = last ? plan.queues.indexOf(last.queue) : plan.queues.length
    plan.queues.forEach((queue, index) => {
      const wokenAt = this.#mayHaveWork.get(queue) ?? 0
      if (index >= emptied) this.#mayHaveWork.set(queue, wokenAt)
      else if (sweep && wokenAt <= plan.wakes) this.#mayHaveWork.delete(queue)
    })
    if (this.served.all) for (const { queue } of jobs) this.#sendToBack(queue)
    if (sweep && sweep.nextDueInMs !== null) this.wakeIn(sweep.nextDueInMs)
  }

  forget(plan: ClaimPlan): void {
    this.#planned -= plan.limit
    this.#inBacklog = false
    this.#sweepNext = true
  }

  /** Keeps only the earliest time: the sweep that it causes learns the next. */
  wakeIn(ms: number): void {
    const dueAt = performance.now() + ms
    if (dueAt >= this.#dueAt) return
    this.#cancelDueTimer?.()
    this.#dueAt = dueAt
    this.#cancelDueTimer = startTimer(Math.ceil(ms), () => {
      this.#dueAt = Infinity
      this.wakeAll()
    })
  }

  stop(): void {
    this.#cancelDueTimer?.()
    this.#dueAt = -Infinity
  }

  #sendToBack(queue: string): void {
    const wokenAt = this.#mayHaveWork.get(queue)
    if (this.#mayHaveWork.delete(queue)) this.#mayHaveWork.set(queue, wokenAt!)
  }

  #mark(queue: string): void {
    this.#mayHaveWork.set(queue, ++this.#wakes)
  }
}
