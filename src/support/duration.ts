import { errors } from '@boringnode/queue'

import { show } from './errors.ts'

const DAY = 86_400_000
const YEAR = 365.25 * DAY
const LONGEST = 1000 * YEAR
const UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)?$/i, 1],
  [/^(s|secs?|seconds?)$/i, 1000],
  // A lone capital M is left out: it means months as often as minutes.
  [/^m$/, 60_000],
  [/^(mins?|minutes?)$/i, 60_000],
  [/^(h|hrs?|hours?)$/i, 3_600_000],
  [/^(d|days?)$/i, DAY],
  [/^(w|wks?|weeks?)$/i, 7 * DAY],
  [/^(y|yrs?|years?)$/i, YEAR],
]

const NUMBER = String.raw`\d+(?:\.\d+)?|\.\d+`
const PART = new RegExp(String.raw`(${NUMBER}) *([a-z]*)(?:,? and |, | *)`, 'giy')
const isoPart = (letter: string): string => String.raw`(?:(\d+(?:[.,]\d+)?)${letter})?`
const ISO = new RegExp(
  `^P(?!$)${[...'YMWD'].map(isoPart).join('')}(?:T(?!$)${[...'HMS'].map(isoPart).join('')})?$`,
  'i'
)

/** In the order of `ISO`'s groups. A month has no one length. */
const ISO_UNITS = [YEAR, Number.NaN, 7 * DAY, DAY, 3_600_000, 60_000, 1000]

/** A Luxon `Duration`, which this package does not need installed. */
interface LuxonDuration {
  readonly months: number
  readonly quarters: number
  toMillis(): number
}

/** Milliseconds, text such as '90s', '1h30m', '5 minutes' or 'PT1H30M', or a Luxon `Duration`. */
export type Duration = number | string | LuxonDuration

/** Whole milliseconds. */
export function parseDuration(value: unknown, setting: string, least = 0): number {
  const ms = millisecondsOf(value)
  if (ms >= 0 && ms <= LONGEST && Math.round(ms) >= least) return Math.round(ms)

  const shown = isLuxonDuration(value) ? String(value) : value
  const error = new errors.E_INVALID_DURATION_EXPRESSION([''])
  error.message = `Invalid ${setting}: ${show(shown)}. Expected a duration of ${least} ms or more: milliseconds, text like "30s", "1h30m" or "PT5M", or a Luxon Duration. Months vary in length, so give them as days`
  throw error
}

/** NaN for what is no duration. */
export function millisecondsOf(value: unknown): number {
  if (typeof value === 'number') return value
  if (typeof value === 'string') return fromIso(value.trim()) ?? fromText(value.trim())
  const isExact = isLuxonDuration(value) && value.months === 0 && value.quarters === 0
  return isExact ? value.toMillis() : Number.NaN
}

export function isLuxonDuration(value: unknown): value is LuxonDuration {
  return typeof value === 'object' && value !== null && 'isLuxonDuration' in value
}

function fromIso(text: string): number | undefined {
  const amounts = ISO.exec(text)?.slice(1)
  return amounts
    ?.map((amount = '0') => Number(amount.replace(',', '.')))
    .reduce((ms, amount, index) => (amount === 0 ? ms : ms + amount * ISO_UNITS[index]), 0)
}

function fromText(text: string): number {
  const parts = [...text.matchAll(PART)]
  const last = parts.at(-1)
  if (!last || last.index + last[0].length < text.length) return Number.NaN

  let ms = 0
  let previous = Infinity
  for (const [, amount, spelling] of parts) {
    const unit = UNITS.find(([pattern]) => pattern.test(spelling))?.[1]

    // The last unit of '1h30' is a guess, and the m of '1y2m' or '1m2d' is likely to mean months.
    const isUnclear = spelling === '' ? parts.length > 1 : spelling === 'm' && previous === YEAR
    if (!unit || unit >= previous || isUnclear) return Number.NaN
    ms += Number(amount) * unit
    previous = unit
  }
  return ms
}

/** For people: "12ms", "1.5s", "3m", "2.5h", "4d". */
export function formatDuration(ms: number): string {
  const [size, unit] = (
    [
      [DAY, 'd'],
      [3_600_000, 'h'],
      [60_000, 'm'],
      [1000, 's'],
    ] as const
  ).find(([threshold]) => ms >= threshold) ?? [1, 'ms']
  return `${Number((ms / size).toFixed(size === 1 ? 0 : 1))}${unit}`
}
