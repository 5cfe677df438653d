import { FIELDS, isWildcard, joinCron, SIZES, splitCron, WEEKDAYS } from './fields.ts'
import type { Field } from './fields.ts'

const UNITS: Record<Field, { name: string; every?: string }> = {
  second: { name: 'seconds', every: 's' },
  minute: { name: 'minutes', every: 'm' },
  hour: { name: 'hours', every: 'h' },
  dayOfMonth: { name: 'days', every: 'd' },
  month: { name: 'months' },
  dayOfWeek: { name: 'weekdays', every: 'd' },
}

/** Why the expression can only be a mistake, with what it is likely to mean. */
export function mistakeIn(text: string): string | undefined {
  const meant = withoutYearLast(text)
  if (meant) {
    return `six fields start with the seconds, but these end with a year, as on AWS. You probably mean "${meant}"`
  }

  const wide = stepsIn(text).find(({ field, step }) => step > SIZES[field])
  if (!wide) return undefined
  const { name } = UNITS[wide.field]
  return `a step starts afresh after ${SIZES[wide.field]} ${name}, so "${wide.item}" cannot mean every ${wide.step} ${name}${intervalAdvice(wide)}`
}

/** Why a reader may take a sound expression for something else. */
export function doubtAbout(text: string): string | undefined {
  const cron = splitCron(text)
  if (!cron) return undefined

  const uneven = stepsIn(text).find(({ field, item, step }) => {
    const isLong = step > Math.ceil(SIZES[field] / 2) && step < SIZES[field]
    return isLong && field !== 'dayOfWeek' && /^[*0]\//.test(item)
  })
  if (uneven) {
    const { name } = UNITS[uneven.field]
    return `Its runs are not ${uneven.step} ${name} apart, since "${uneven.item}" starts afresh after ${SIZES[uneven.field]} ${name}${intervalAdvice(uneven)}`
  }

  const days = [cron.dayOfMonth, cron.dayOfWeek]
  const eitherMatches = !days.some(isWildcard) && !cron.dayOfWeek.startsWith('+')
  if (eitherMatches && days.some((day) => day.startsWith('*/'))) {
    return 'It runs when either day field matches, where Vixie cron needs both. For both, put "+" before the weekday'
  }
  if (cron.second && cron.dayOfMonth === '?' && /(^|[,-])\d/.test(cron.dayOfWeek)) {
    return 'Weekday 1 is Monday here, and Sunday in Quartz. Write the name of the day'
  }
  return undefined
}

/** The usual spelling of six fields that have a "?" or a year where only AWS has them. */
function withoutYearLast(text: string): string | undefined {
  const [minute, hour, dayOfMonth, month, weekday, year, ...rest] = text.trim().split(/\s+/)
  if (year === undefined || rest.length > 0 || month === '?') return undefined
  const marksOneDay = (dayOfMonth === '?') !== (weekday === '?')
  if (!/^\d{4}/.test(year) && !(marksOneDay && year === '*')) return undefined

  // With its "?", it also counts weekdays from 1 for Sunday.
  const named = (_: string, before: string, day: string) => before + WEEKDAYS[+day - 1].slice(0, 3)
  const dayOfWeek = marksOneDay ? weekday.replace(/(^|[,-])([1-7])/g, named) : weekday
  const limited = year === '*' ? {} : { second: '0', year }
  return joinCron({ minute, hour, dayOfMonth, month, dayOfWeek, ...limited }).replaceAll('?', '*')
}

function stepsIn(text: string): { field: Field; item: string; step: number }[] {
  const cron = splitCron(text)
  return FIELDS.flatMap((field) =>
    Array.from(cron?.[field]?.matchAll(/[^,]*\/(\d+)/g) ?? [], ([item, step]) => ({
      field,
      item,
      step: Number(step),
    }))
  )
}

function intervalAdvice({ field, step }: { field: Field; step: number }): string {
  const unit = UNITS[field].every
  return unit ? `. For that, use every('${step}${unit}')` : ''
}
