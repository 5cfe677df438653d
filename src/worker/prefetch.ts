import type { ClaimedJob } from '../stores/contract/main.ts'

/** How soon a prefetched job is meant to start: in a few round trips, within these bounds. */
const ROUND_TRIPS_AHEAD = 8
const SHORTEST_HORIZON_MS = 10
const LONGEST_HORIZON_MS = 20

/** One that has not started by then goes back. Half of the promised 100 ms is left for the store. */
export const PREFETCH_HELD_MS = 50

/** A busy worker gains nothing from more: its jobs would live longer, and cost the garbage collector. */
const MOST_JOBS = 400

/** One that idles for this share of a round trip waits for its store, whose commits more jobs can share. */
const IDLE_SHARE = 0.05
const MOST_JOBS_IF_IDLE = 1000

/** Where the store names a `usualPrefetch`, only a network or heavy settlements are worth more. */
const FAR_IDLE_SHARE = 0.2

/** Of payloads: in one claim, and as the mean payload tells, in all that are held. */
export const PREFETCH_BYTES = 2 * 1024 * 1024

/** Jobs count as this slow until a few dozen have shown otherwise. */
const ASSUMED_RUN_MS = 100
const WEIGHT = 1 / 16

const GROWTH = 1.5
const EASING = 0.75

interface Sizing {
  usualPrefetch?: number

  /** Gives the milliseconds that the event loop has had nothing to do. */
  idleClock?: () => number
}

const loopIdleTime = (): number => performance.nodeTiming.idleTime

/**
 * Sizes `prefetch: 'auto'`. The run times give a ceiling, and the size creeps towards it while claims
 * come back full. Whatever the run times hide, such as slots that long jobs hold, shows in how long
 * prefetched jobs wait, and that cuts the size at once.
 */
export class AutoPrefetch {
  /** How many jobs to hold beyond the slots. */
  size = 0

  #concurrency: number
  #usual?: number
  #runMs = ASSUMED_RUN_MS
  #roundTripMs = 0
  #longestWaitMs = 0
  #idleClock: () => number
  #idleAt: number
  #idleShare = 0

  constructor(concurrency: number, { usualPrefetch, idleClock = loopIdleTime }: Sizing = {}) {
    this.#concurrency = concurrency
    this.#usual = usualPrefetch
    this.#idleClock = idleClock
    this.#idleAt = idleClock()
  }

  ran(durationMs: number): void {
    this.#runMs += (Math.min(durationMs, 1000) - this.#runMs) * WEIGHT
    if (this.#runMs >= LONGEST_HORIZON_MS) this.size = 0
  }

  /** A prefetched job starts. */
  waited(waitMs: number): void {
    if (waitMs > this.#longestWaitMs) this.#longestWaitMs = waitMs
  }

  /** Prefetched jobs have been handed back. */
  overran(): void {
    this.size = this.#longestWaitMs = 0
    this.#runMs = Math.max(this.#runMs, ASSUMED_RUN_MS)
  }

  claimed(jobs: ClaimedJob[], asked: number, roundTripMs: number): void {
    this.#roundTripMs += (roundTripMs - this.#roundTripMs) / 4
    const wanted = Math.max(SHORTEST_HORIZON_MS, ROUND_TRIPS_AHEAD * this.#roundTripMs)
    const horizonMs = Math.min(wanted, LONGEST_HORIZON_MS)
    const waitMs = this.#longestWaitMs
    this.#longestWaitMs = 0
    this.#noteIdleness(roundTripMs)
    if (jobs.length === 0 || this.#runMs >= LONGEST_HORIZON_MS) return void (this.size = 0)

    const bytes = jobs.reduce((sum, { payload, meta }) => sum + payload.length + meta.length, 1)
    const grown = jobs.length < asked ? this.size * EASING : this.size * GROWTH + 1
    this.size = Math.floor(
      Math.min(
        waitMs > horizonMs ? (this.size * horizonMs) / waitMs : grown,
        (this.#concurrency * horizonMs) / this.#runMs,
        (PREFETCH_BYTES * jobs.length) / bytes,
        this.#most
      )
    )
  }

  get #most(): number {
    const isIdle = this.#idleShare > (this.#usual ? FAR_IDLE_SHARE : IDLE_SHARE)
    return isIdle ? MOST_JOBS_IF_IDLE : (this.#usual ?? MOST_JOBS)
  }

  #noteIdleness(roundTripMs: number): void {
    const idleAt = this.#idleClock()
    const idleMs = idleAt - this.#idleAt
    const share = idleMs < roundTripMs ? idleMs / roundTripMs : 1
    this.#idleAt = idleAt
    this.#idleShare += (share - this.#idleShare) * WEIGHT
  }
}
