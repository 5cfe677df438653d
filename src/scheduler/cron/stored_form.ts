import { alone, FIELDS, isPlain, isWildcard, joinCron, parse, SIZES } from './fields.ts'
import { splitCron, valuesOf, type Cron, type Field } from './fields.ts'

const LAST_DAY_OF_EVERY_MONTH = 28

/**
 * The expression as it is stored: as written where cron-parser reads that, and otherwise spelt so
 * that it does, if there is a way. Workers of 0.7 can then fire it too.
 */
export function toStoredCron(text: string, seed: string): string {
  if (text.trim().startsWith('@')) return aliasOf(text.trim().toLowerCase(), seed)

  // croner takes a local date and time for a single run.
  const once = /^(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d)(?::(\d\d))?$/.exec(text.trim())
  if (once) return `${once[6] ?? 0} ${once[5]} ${once[4]} ${once[3]} ${once[2]} * ${once[1]}`

  const cron = splitCron(text)
  if (!cron) throw new Error('expected five fields, six with seconds first, or seven with a year')
  return withDayInEveryMonth(isPlain(text, seed) ? text : joinCron(respell(cron, seed)), seed)
}

/** Whether declaring `written` would store `stored`. */
export function isStoredAs(written: string, stored: string | null, seed: string): boolean {
  try {
    return toStoredCron(written, seed) === stored
  } catch {
    return false
  }
}

/** Moves an `H` that picks a day from 29 to 31, which some months lack. Any other keeps its day. */
export function withDayInEveryMonth(text: string, seed: string): string {
  const cron = splitCron(text)
  if (!cron?.dayOfMonth.includes('H')) return text

  // The parser picks among the days of the months named, when it reads the whole expression.
  const month = isPlain(text, seed) ? cron.month : '*'
  const dayOfMonth = cron.dayOfMonth.replace(/H(?:\((\d+)-\d+\))?(\/\d+)?/g, (item, low, step) => {
    const [day] = parse(`0 0 ${item} ${month} 0`, seed).fields.dayOfMonth.values
    const stays = Number(day) <= LAST_DAY_OF_EVERY_MONTH || Number(low) > LAST_DAY_OF_EVERY_MONTH
    return stays ? item : `H(${low ?? 1}-${LAST_DAY_OF_EVERY_MONTH})${step ?? ''}`
  })
  return dayOfMonth === cron.dayOfMonth ? text : joinCron({ ...cron, dayOfMonth })
}

function aliasOf(alias: string, seed: string): string {
  if (alias === '@midnight') return '@daily'
  if (isPlain(alias, seed)) return alias
  if (alias === '@reboot') throw new Error('it names no time; dispatch the job as the app starts')
  throw new Error('the aliases are @hourly, @daily, @midnight, @weekly, @monthly and @yearly')
}

function respell(written: Cron, seed: string): Cron {
  const cron = { ...written, dayOfWeek: written.dayOfWeek.replace(/^\+(?=.)/, '') }
  const needsBothDays = cron.dayOfWeek !== written.dayOfWeek
  for (const field of FIELDS) {
    const text = cron[field]
    if (text !== undefined) cron[field] = respellField(field, text, seed)
  }

  if (needsBothDays && !isWildcard(cron.dayOfMonth) && !isWildcard(cron.dayOfWeek)) {
    cron.dayOfWeek = `+${cron.dayOfWeek}`
  }
  if (cron.year && isWildcard(cron.year)) cron.year = undefined
  return cron
}

function respellField(field: Field, text: string, seed: string): string {
  if (isPlain(alone(field, text), seed)) return text
  if (text === '~' || text === 'h') return 'H'
  const values = valuesOf(field, text, seed)

  // A day field that lists every day is not a wildcard: the other day field then adds to it.
  const isDay = field === 'dayOfMonth' || field === 'dayOfWeek'
  if (isDay ? isWildcard(text.split(',')[0]) : values.length === SIZES[field]) return '*'
  return values.join(',')
}
