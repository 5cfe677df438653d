import { withDayInEveryMonth } from './stored_form.ts'
import { isPlain, isWildcard, joinCron, parse, splitCron, valuesOf, type Cron } from './fields.ts'

const DAY = 86_400_000
const LAST_YEAR = 9999

/** Each layout of a month that can occur does so within this many years. */
const YEARS_SEARCHED = 40

/** The wall-clock times that an expression matches, counted as if in UTC. */
export interface Calendar<Next = number | null> {
  isHourly: boolean

  /** Null when its years are over. */
  next(after: number): Next
}

export function calendarOf(stored: string, seed: string): Calendar {
  const text = withDayInEveryMonth(stored, seed)
  const cron = splitCron(text)
  return cron && !isPlain(text, seed) ? extendedCalendar(cron, seed) : plainCalendar(text, seed)
}

function plainCalendar(text: string, seed: string): Calendar<number> {
  const expression = parse(text, seed)
  return {
    isHourly: expression.fields.hour.values.length === 24,
    next(after) {
      expression.reset(new Date(after))
      return expression.next().getTime()
    },
  }
}

/** For what cron-parser lacks: `W`, `+`, several `#` and years. It still finds the time of day. */
function extendedCalendar(cron: Cron, seed: string): Calendar {
  const daily = { ...cron, dayOfMonth: '*', month: '*', dayOfWeek: '*', year: undefined }
  const times = plainCalendar(joinCron(daily), seed)
  const hasYear = yearMatcher(cron.year ?? '*')
  const hasDay = dayMatcher(cron, seed)

  const next = (after: number): number | null => {
    const first = times.next(after)
    let searched = 0
    for (let year = new Date(first).getUTCFullYear(); year <= LAST_YEAR; year++) {
      if (!hasYear(year)) continue
      if (++searched > YEARS_SEARCHED) throw new Error('it matches no date')

      const start = Math.max(first - (first % DAY), Date.UTC(year, 0))
      for (let day = start; day < Date.UTC(year + 1, 0); day += DAY) {
        if (hasDay(new Date(day))) return day <= first ? first : times.next(day - 1)
      }
    }
    return null
  }
  return { isHourly: times.isHourly, next }
}

function yearMatcher(text: string): (year: number) => boolean {
  const ranges = text.split(',').map((item) => {
    const [, any, from, to, step] = /^(?:([*?])|(\d+)(?:-(\d+))?)(?:\/(\d+))?$/.exec(item) ?? []
    const first = any ? 0 : Number(from)
    const last = Number(to ?? (any || step ? LAST_YEAR : from))
    if (!((any || first > 0) && first <= last && last <= LAST_YEAR) || Number(step) === 0) {
      throw new Error(`"${item}" is not a year or a range of years`)
    }
    return { first, last, step: Number(step ?? 1) }
  })
  return (year) =>
    ranges.some(
      ({ first, last, step }) => year >= first && year <= last && (year - first) % step === 0
    )
}

function dayMatcher(cron: Cron, seed: string): (date: Date) => boolean {
  const months = valuesOf('month', cron.month, seed)
  const days = new Set(valuesOf('dayOfMonth', cron.dayOfMonth, seed))
  const weekdays = new Set(valuesOf('dayOfWeek', cron.dayOfWeek.replace(/^\+/, ''), seed))
  const needsBoth =
    cron.dayOfWeek.startsWith('+') || isWildcard(cron.dayOfMonth) || isWildcard(cron.dayOfWeek)

  return (date) => {
    if (!months.includes(String(date.getUTCMonth() + 1))) return false
    const names = namesOf(date)
    const byDay = names.inMonth.some((name) => days.has(name))
    const byWeekday = names.inWeek.some((name) => weekdays.has(name))
    return needsBoth ? byDay && byWeekday : byDay || byWeekday
  }
}

/** Every way to spell a date in each of the two day fields. */
function namesOf(date: Date): { inMonth: string[]; inWeek: string[] } {
  const [day, weekday] = [date.getUTCDate(), date.getUTCDay()]
  const last = new Date(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1, 0)).getUTCDate()

  // A Saturday goes to Friday and a Sunday to Monday, unless that would leave the month.
  const nearestTo = weekday === 0 || weekday === 6 ? [] : [day]
  if (weekday === 5) nearestTo.push(day + 1, day + 2 === last ? last : 0)
  if (weekday === 1) nearestTo.push(day - 1, day === 3 ? 1 : 0)

  const inMonth = [`${day}`, ...nearestTo.filter((one) => one <= last).map((one) => `${one}W`)]
  if (day === last) inMonth.push('L')
  if (nearestTo.includes(last)) inMonth.push('LW')

  const inWeek = [`${weekday}`, `${weekday}#${Math.ceil(day / 7)}`]
  if (day + 7 > last) inWeek.push(`${weekday}L`)
  return { inMonth, inWeek }
}
