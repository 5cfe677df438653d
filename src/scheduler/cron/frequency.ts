import { errors } from '@boringnode/queue'

import { joinCron, WEEKDAYS, type Cron } from './fields.ts'
import { wholeNumber } from '../../support/checks.ts'
import { invalidOption } from '../../support/errors.ts'
import type { Frequency } from '../../jobs/dispatch/schedule_declaration.ts'

type Times = Pick<Cron, 'second' | 'minute' | 'hour'>

const NAMED_TIMES = new Map([
  ['midnight', '00:00'],
  ['noon', '12:00'],
])

/** 8, 8:30, 8.30, 8h30, 0830 or 08:30:15, then perhaps am or pm. */
const TIME = /^(\d\d?)(?:[:.h]?([0-5]\d)|:0|h)?(?:(?<=:\d\d):([0-5]\d))? *(?:([ap])\.?m\.?)?$/

export function frequencyToCron(frequency: Frequency, id: string): string {
  const of = `of the schedule "${id}"`
  const [byWeek, byMonth] = ['weekdays' in frequency, 'dayOfMonth' in frequency]
  if (byWeek && byMonth) {
    const problem = `"${id}" names both weekdays and a day of the month. Keep one, or use cron()`
    throw new errors.E_INVALID_SCHEDULE_CONFIG([problem])
  }
  return joinCron({
    ...readTimes(frequency.times ?? { at: 'midnight' }, of),
    dayOfMonth: byMonth ? readDayOfMonth(frequency.dayOfMonth, `day of the month ${of}`) : '*',
    month: '*',
    dayOfWeek: byWeek ? readWeekdays(frequency.weekdays, `weekday ${of}`) : '*',
  })
}

function readTimes(times: NonNullable<Frequency['times']>, of: string): Times {
  if ('at' in times) return readTimeOfDay(times.at, `time of day ${of}`)
  if ('everyMinutes' in times) return readMinutesApart(times.everyMinutes, `everyMinutes() ${of}`)
  const minute = typeof times.minute === 'string' ? times.minute.replace(/^:/, '') : times.minute
  return { minute: String(wholeNumber(minute, `minute ${of}`, 0, 59)), hour: '*' }
}

function readTimeOfDay(time: unknown, setting: string): Times {
  const text =
    Number.isInteger(time) || typeof time === 'string' ? String(time).trim().toLowerCase() : ''
  const [, hours, minute = 0, second = 0, half] = TIME.exec(NAMED_TIMES.get(text) ?? text) ?? []
  const hour = Number(hours)

  // Three digits could be read two ways, and a number has lost its leading zero.
  if (!(half ? hour >= 1 && hour <= 12 : hour <= 23) || /^\d{3}$/.test(text)) {
    throw invalidOption(setting, time, 'a time from "00:00" to "23:59", or one such as "5:30pm"')
  }
  return {
    second: Number(second) === 0 ? undefined : String(Number(second)),
    minute: String(Number(minute)),
    hour: String(half ? (hour % 12) + (half === 'p' ? 12 : 0) : hour),
  }
}

function readMinutesApart(given: unknown, setting: string): Times {
  const minutes = wholeNumber(given, setting, 1)
  const every = (step: number): string => (step === 1 ? '*' : `*/${step}`)
  if (minutes < 60 && 60 % minutes === 0) return { minute: every(minutes), hour: '*' }
  if (minutes % 60 === 0 && 1440 % minutes === 0) return { minute: '0', hour: every(minutes / 60) }

  const expected = `minutes that divide an hour, or hours that divide a day, since cron cannot space others evenly. Use every('${minutes}m')`
  throw invalidOption(setting, given, expected)
}

function readDayOfMonth(day: unknown, setting: string): string {
  if (typeof day === 'string' && /^l(ast)?$/i.test(day)) return 'L'
  const number = typeof day === 'string' ? day.replace(/(?<=\d)(st|nd|rd|th)$/i, '') : day
  return String(wholeNumber(number, setting, 1, 31))
}

/** One day or several: an array, or text such as 'mon, wed' or 'mon-fri'. */
function readWeekdays(given: unknown, setting: string): string {
  const readDay = (text: string): number => {
    const name = text.trim().toUpperCase()
    if (/^[0-7]$/.test(name)) return Number(name) % 7
    const start = name.replace(/(?<=\w{3})S?\.?$/, '')
    const index = WEEKDAYS.findIndex((day) => start.length >= 2 && day.startsWith(start))
    if (index !== -1) return index
    throw invalidOption(setting, given, 'a name such as "mon" or "Monday", or 0 (Sunday) to 7')
  }
  const items = [given].flat().map(String).join(',').split(',')
  return items
    .map((item) =>
      item
        .split(/(?<=^[^-]+)-/)
        .map(readDay)
        .join('-')
    )
    .join(',')
}
