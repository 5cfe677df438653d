import { CronDate } from 'cron-parser'

import { calendarOf } from './calendar.ts'

const DAY = 86_400_000

/** No zone changes its clocks and changes them back within this. */
const SCAN_STEP = 7 * DAY

/**
 * The first match later than `after`, or null when its years are over. `seed` fixes each `H`.
 *
 * When the clocks change, a time that they repeat counts once, and one that they skip counts as if
 * they had not changed yet. An expression for every hour just follows the clock.
 *
 * Near such a change the parser's answer depends on where it starts, so that it doubles or drops
 * runs. Here it only reads wall-clock time, one stretch of constant offset after another.
 */
export function nextCronTime(
  cron: string,
  timezone: string,
  seed: string,
  after: number
): number | null {
  const { isHourly, next } = calendarOf(cron, seed)

  // A match may be centuries away, and only the clock changes near it matter.
  let earliest = Math.max(after, (next(after - 2 * DAY) ?? after) - 2 * DAY)
  let stretchStart = earliest - DAY
  let skipped = Infinity

  while (true) {
    const offset = offsetAt(timezone, stretchStart)
    const onTheClock = next(earliest + offset)
    if (onTheClock === null) return skipped === Infinity ? null : skipped
    const match = onTheClock - offset
    const change = findChange(timezone, offset, stretchStart, match)
    if (change === null) return Math.min(skipped, match)

    const jump = isHourly ? 0 : offsetAt(timezone, change) - offset
    if (match < change + jump) skipped = match
    earliest = Math.max(earliest, change + Math.max(0, -jump) - 1)
    stretchStart = change
  }
}

/** Throws for a zone that does not exist. */
export function offsetAt(timezone: string, time: number): number {
  return Math.round(new CronDate(time, timezone).getUTCOffset() * 60_000)
}

/** The first instant after `from`, up to `to`, at which the zone has another offset. */
function findChange(timezone: string, offset: number, from: number, to: number): number | null {
  for (let low = from; low < to; low += SCAN_STEP) {
    let high = Math.min(low + SCAN_STEP, to)
    if (offsetAt(timezone, high) === offset) continue
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2)
      if (offsetAt(timezone, middle) === offset) low = middle
      else high = middle
    }
    return high
  }
  return null
}
