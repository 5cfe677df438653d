import type { WorkerOptions } from './options.ts'
import type { ClaimedJob } from '../stores/contract/main.ts'

const LARGEST_CLAIM = 1000

/**
 * Quicker jobs end together, and do best to share a round trip. A slower one's slot is filled sooner
 * if its result goes ahead, provided that those behind it have a lane of their own.
 */
export const SLOW_JOB_MS = 2

/** A round trip that passes keys on has twice the fixed cost, so smaller ones are not worth having. */
const SMALLEST_KEYED_BATCH = 10

/** With room for two batches, claiming half at a time keeps both the store and the worker busy. */
export class Pacing {
  lanes = 1
  largestClaim = 1

  #concurrency: number
  #smallestBatch: number
  #meetsKeys = false

  constructor({ backend, concurrency }: WorkerOptions) {
    this.#concurrency = concurrency
    this.#smallestBatch = backend.store.smallestBatch ?? Infinity
  }

  claimed(jobs: ClaimedJob[]): void {
    if (jobs.length > 0) this.#meetsKeys = jobs.at(-1)!.keyed === true
  }

  plan(prefetch: number): void {
    const room = this.#concurrency + prefetch
    const isTooFew = this.#meetsKeys && room < 2 * SMALLEST_KEYED_BATCH

    // Two claims at once may come back in either order, which a worker with one slot would show.
    this.lanes = this.#concurrency > 1 && this.#smallestBatch < Infinity && !isTooFew ? 2 : 1
    const batch = room >= 2 * this.#smallestBatch ? Math.ceil(room / this.lanes) : room
    this.largestClaim = Math.min(batch, LARGEST_CLAIM)
  }
}
