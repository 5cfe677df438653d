import type { WorkerOptions } from './options.ts'

const LARGEST_CLAIM = 1000

/**
 * Quicker jobs end together, and do best to share a round trip. A slower one's slot is filled sooner
 * if its result goes ahead, provided that those behind it have a lane of their own.
 */
export const SLOW_JOB_MS = 2

/** With room for two batches, claiming half at a time keeps both the store and the worker busy. */
export class Pacing {
  lanes = 1
  largestClaim = 1

  #concurrency: number
  #smallestBatch: number

  constructor({ backend, concurrency }: WorkerOptions) {
    this.#concurrency = concurrency
    this.#smallestBatch = backend.store.smallestBatch ?? Infinity
  }

  plan(prefetch: number): void {
    const room = this.#concurrency + prefetch

    // Two claims at once may come back in either order, which a worker with one slot would show.
    this.lanes = this.#concurrency > 1 && this.#smallestBatch < Infinity ? 2 : 1
    const batch = room >= 2 * this.#smallestBatch ? Math.ceil(room / this.lanes) : room
    this.largestClaim = Math.min(batch, LARGEST_CLAIM)
  }
}
