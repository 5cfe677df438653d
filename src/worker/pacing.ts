import type { WorkerOptions } from './options.ts'

const LARGEST_CLAIM = 1000

/**
 * Quicker jobs end together, and do best to share a round trip. A slower one's slot is filled sooner
 * if its result goes ahead, provided that those behind it have a lane of their own.
 */
export const SLOW_JOB_MS = 2

/** With room for two batches, claiming half at a time keeps both the store and the worker busy. */
export function pacing({ backend, concurrency, prefetch }: WorkerOptions) {
  const { smallestBatch = Infinity } = backend.store
  const room = concurrency + prefetch

  // Two claims at once may come back in either order, which a worker with one slot would show.
  const lanes = concurrency > 1 && smallestBatch < Infinity ? 2 : 1
  const batch = room >= 2 * smallestBatch ? Math.ceil(room / lanes) : room
  return { lanes, largestClaim: Math.min(batch, LARGEST_CLAIM) }
}
