import { CronExpressionParser, type CronExpression } from 'cron-parser'

export const FIELDS = ['second', 'minute', 'hour', 'dayOfMonth', 'month', 'dayOfWeek'] as const
export type Field = (typeof FIELDS)[number]

/** An expression taken apart. One with five fields has no `second`. */
export type Cron = Record<Exclude<Field, 'second'>, string> & { second?: string; year?: string }

/** How many values each field has. */
export const SIZES: Record<Field, number> = {
  second: 60,
  minute: 60,
  hour: 24,
  dayOfMonth: 31,
  month: 12,
  dayOfWeek: 7,
}

export const WEEKDAYS = 'SUNDAY MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY'.split(' ')

const MONTHS =
  'JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER'.split(' ')

const EVERY_MINUTE: Cron = { minute: '*', hour: '*', dayOfMonth: '*', month: '*', dayOfWeek: '*' }

/** Null for an alias such as `@daily`, and for the wrong number of fields. */
export function splitCron(text: string): Cron | null {
  const parts = text.trim().split(/\s+/)
  if (parts.length < 5 || parts.length > 7) return null
  const second = parts.length > 5 ? parts.shift() : undefined
  const [minute, hour, dayOfMonth, month, dayOfWeek, year] = parts
  return { second, minute, hour, dayOfMonth, month, dayOfWeek, year }
}

export function joinCron(cron: Cron): string {
  return [...FIELDS.map((field) => cron[field]), cron.year].filter(Boolean).join(' ')
}

export function isWildcard(text: string): boolean {
  return text === '*' || text === '?'
}

/** Reads wall-clock time. `seed` fixes the value of each `H`. */
export function parse(text: string, seed: string): CronExpression {
  return CronExpressionParser.parse(text, { tz: 'UTC', hashSeed: seed })
}

/** Whether cron-parser reads it, which is all that 0.7 and the adapters of other packages use. */
export function isPlain(text: string, seed: string): boolean {
  try {
    return Boolean(parse(text, seed))
  } catch {
    return false
  }
}

/** The expression in which only this field is set. */
export function alone(field: Field, text: string): string {
  return joinCron({ ...EVERY_MINUTE, [field]: text })
}

/** Every value of a field, once each: numbers, and days such as `L`, `15W`, `5L` and `1#2`. */
export function valuesOf(field: Field, text: string, seed: string): string[] {
  const items = withNumbers(field, text.toUpperCase()).split(',')
  return [...new Set(items.flatMap((item) => expand(field, item, seed)))]
}

function withNumbers(field: Field, text: string): string {
  if (field !== 'month' && field !== 'dayOfWeek') return text
  const [names, first] = field === 'month' ? [MONTHS, 1] : [WEEKDAYS, 0]
  return text.replace(/(?<![\d/#A-Z])[A-Z]{3,}(?![\dA-Z])/g, (word) => {
    for (const [name, suffix] of [
      [word, ''],
      [word.replace(/L$/, ''), 'L'],
    ]) {
      const index = names.findIndex((one) => name.length >= 3 && one.startsWith(name))
      if (index !== -1) return `${index + first}${suffix}`
    }
    throw new Error(`"${word}" is not a ${field === 'month' ? 'month' : 'weekday'}`)
  })
}

function expand(field: Field, item: string, seed: string): string[] {
  if (field === 'dayOfMonth' && /^LW?$/.test(item)) return [item]

  const modifiers = { dayOfMonth: /^(\d+)(W)$/, dayOfWeek: /^([^#L]+)(#[1-5]|#?L)$/ }
  const [, base = item, modifier = ''] =
    modifiers[field as keyof typeof modifiers]?.exec(item) ?? []
  return numbersOf(field, base, seed).map((value) => value + modifier.replace('#L', 'L'))
}

function numbersOf(field: Field, item: string, seed: string): number[] {
  const [, from, to, step = 1] = /^(\d+)-(\d+)(?:\/([1-9]\d*))?$/.exec(item) ?? []
  if (Number(from) > Number(to)) return wrapped(field, Number(from), Number(to), Number(step))

  // Vixie cron's "~" picks a value at random, as H does.
  const hashed = item.replace(/^(\d*)~(\d*)/, (_, low, high) =>
    low || high ? `H(${low || 0}-${high || 59})` : 'H'
  )
  if (!/^[\d*?H()/-]+$/.test(hashed)) throw new Error(`"${item}" cannot be read`)
  const { values } = parse(alone(field, hashed), seed).fields[field]
  return values.map((value) => (field === 'dayOfWeek' ? Number(value) % 7 : Number(value)))
}

/** A range that runs past the end of the week or the year, such as FRI-MON. */
function wrapped(field: Field, from: number, to: number, step: number): number[] {
  if (field !== 'month' && field !== 'dayOfWeek') {
    throw new Error(`the range ${from}-${to} runs backwards; turn it round, or write two ranges`)
  }
  const [size, first] = [SIZES[field], field === 'month' ? 1 : 0]
  if (from > size || to < first)
    throw new Error(`the range ${from}-${to} is not within ${first}-${size}`)

  const length = Math.floor((to + size - from) / step) + 1
  return Array.from({ length }, (_, index) => ((from + index * step - first) % size) + first)
}
