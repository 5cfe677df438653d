import { encodeCounts } from '../stores/tallies.ts'

/*
 * A stored format. A tally's first three counters are its outcomes, and the rest are two histograms,
 * of waits and then of run times. Each bucket is 15% wider than the last, so its middle is within 7%
 * of any time in it, from a microsecond to a year. The first holds whatever is less.
 */

export const OUTCOMES = ['completed', 'failed', 'retried'] as const

const GROWTH = 1.15
const PER_LOG = 1 / Math.log(GROWTH)
const SMALLEST_MS = 0.001
const BUCKETS = 224

export const WAITS = OUTCOMES.length
export const RUNS = WAITS + BUCKETS

function bucketOf(ms: number): number {
  if (!(ms > SMALLEST_MS)) return 0
  return Math.min(BUCKETS - 1, Math.ceil(Math.log(ms / SMALLEST_MS) * PER_LOG))
}

/** The counters of one job name. */
export class Counters {
  #counts = new Float64Array(RUNS + BUCKETS)

  /** `outcome` is a position in `OUTCOMES`. */
  record(outcome: number, waitMs: number, runMs: number): void {
    this.#counts[outcome]++
    this.#counts[WAITS + bucketOf(waitMs)]++
    this.#counts[RUNS + bucketOf(runMs)]++
  }

  add(other: Counters): void {
    other.#counts.forEach((count, index) => (this.#counts[index] += count))
  }

  toString(): string {
    return encodeCounts(this.#counts)
  }
}

/** The time that this share of the histogram, which starts at `first` in `sums`, does not exceed. */
export function percentile(sums: number[], first: number, share: number): number {
  const buckets = Array.from({ length: BUCKETS }, (_, bucket) => sums[first + bucket] ?? 0)
  let left = Math.ceil(buckets.reduce((total, count) => total + count) * share)
  const bucket = buckets.findIndex((count) => (left -= count) <= 0)
  const middle = (2 * SMALLEST_MS * GROWTH ** bucket) / (1 + GROWTH)
  return bucket === 0 ? 0 : Number(middle.toPrecision(3))
}
