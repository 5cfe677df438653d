/** Counters of one job name, as `index:count` joined by commas. Stores only add them up, by index. */
export interface Tally {
  name: string
  counts: string
}

/** A stretch of the store's clock. It starts at a multiple of its length. */
export interface Period {
  start: number
  lengthMs: number
}

export const MINUTE_MS = 60_000
export const HOUR_MS = 3_600_000

/** The lengths of period that tallies are kept by, longest first, and for how long after each starts. */
export const TALLY_PERIODS = [
  { lengthMs: HOUR_MS, keptMs: 26 * HOUR_MS },
  { lengthMs: MINUTE_MS, keptMs: 2 * HOUR_MS + 5 * MINUTE_MS },
]

/** A period has tallies for the first this many names. Later ones count under `OTHER_NAMES`. */
export const NAMES_TALLIED = 200
export const OTHER_NAMES = '(other)'
