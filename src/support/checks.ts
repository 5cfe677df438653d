import { invalidOption } from './errors.ts'

const LATEST_INSTANT = Date.UTC(9999, 11, 31)

/** A `Date`, or a Luxon `DateTime`, which this package does not need installed. */
export type Instant = Date | { toMillis(): number }

/** Text that every store holds and compares alike. */
export function isName(value: unknown): value is string {
  return (
    typeof value === 'string' &&
    value.length > 0 &&
    value.length <= 255 &&
    value.isWellFormed() &&
    !/\p{Cc}/u.test(value)
  )
}

export function checkName(value: unknown, setting: string): string {
  if (isName(value)) return value
  throw invalidOption(setting, value, 'text of 1 to 255 characters, with no control characters')
}

/** A name that `--queue` can also spell. */
export function checkQueueName(value: unknown, setting: string): string {
  const name = checkName(value, setting)
  if (name.includes(',') || name !== name.trim()) {
    throw invalidOption(setting, value, 'a name with no comma and no space at either end')
  }
  return name
}

/** Digits count as a number, since that is how one comes from `.env`. */
export function wholeNumber(value: unknown, setting: string, least: number, most?: number): number {
  const number = typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value
  if (Number.isSafeInteger(number)) {
    const whole = number as number
    if (whole >= least && whole <= (most ?? Infinity)) return whole
  }
  const range = most === undefined ? `of ${least} or more` : `from ${least} to ${most}`
  throw invalidOption(setting, value, `a whole number ${range}`)
}

export function checkBoolean(value: unknown, setting: string): boolean {
  if (value === true || value === 'true') return true
  if (value === false || value === 'false') return false
  throw invalidOption(setting, value, 'true or false')
}

/** A group of settings, which may be left out. Anything else in its place would be ignored. */
export function checkSection<T extends object>(
  value: T | null | undefined,
  setting: string
): Partial<T> {
  if (value === undefined || value === null) return {}
  if (typeof value === 'object' && !Array.isArray(value)) return value
  throw invalidOption(setting, value, 'an object of settings')
}

export function checkKeys(value: unknown, setting: string, known: string[]): void {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value)
  if (isObject && Object.keys(value).every((key) => known.includes(key))) return
  throw invalidOption(setting, value, `an object with no keys but ${known.join(', ')}`)
}

export function checkFunction<T>(value: T, setting: string): T {
  if (typeof value === 'function') return value
  throw invalidOption(setting, value, 'a function')
}

export function epochMs(value: Instant, setting: string): number {
  const ms = value instanceof Date ? value.getTime() : value?.toMillis?.()
  if (ms >= 0 && ms <= LATEST_INSTANT) return ms
  throw invalidOption(setting, value, 'a valid Date or Luxon DateTime, from 1970 to 9999')
}
