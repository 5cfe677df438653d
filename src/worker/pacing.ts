import type { WorkerOptions } from './options.ts'

const LARGEST_CLAIM = 1000

/**
 * Quicker jobs end together, and do best to share a round trip. A slower one's slot is filled sooner
 * if its result goes ahead, provided that those behind it have a lane of their own.
 */
export const SLOW_JOB_MS = 2

/** Two claims at once may come back in either order, which a worker with one slot would show. */
export function lanesOf({ backend, concurrency }: WorkerOptions): number {
  return concurrency > 1 && backend.store.smallestBatch !== undefined ? 2 : 1
}

/** With room for two batches, claiming half at a time keeps both the store and the worker busy. */
export function largestClaim(options: WorkerOptions, prefetch: number): number {
  const { smallestBatch = Infinity } = options.backend.store
  const room = options.concurrency + prefetch
  const batch = room >= 2 * smallestBatch ? Math.ceil(room / lanesOf(options)) : room
  return Math.min(batch, LARGEST_CLAIM)
}
