import { errors } from '@boringnode/queue'

import type { Timing } from './timing.ts'
import { frequencyToCron } from './cron/frequency.ts'
import { toStoredCron } from './cron/stored_form.ts'
import { parseDuration } from '../support/duration.ts'
import { checkName, epochMs } from '../support/checks.ts'
import { invalidOption, show } from '../support/errors.ts'
import { nextCronTime, offsetAt } from './cron/next_time.ts'
import { doubtAbout, mistakeIn } from './cron/misreadings.ts'
import type { ScheduleDeclaration } from '../jobs/dispatch/schedule_declaration.ts'

const YEAR_1971 = Date.UTC(1971, 0)

/** Something that works, but perhaps not as its author thinks. One `key` needs saying only once. */
export interface Doubt {
  key: string
  message: string
}

export function checkTiming(id: string, declaration: ScheduleDeclaration): Timing {
  const { every, frequency, timezone = 'UTC', from, to } = declaration
  const of = `of the schedule "${id}"`
  if ([declaration.cron, every, frequency].filter((one) => one !== undefined).length !== 1) {
    const problem = `"${id}" needs one of cron() and every(), or else a frequency such as daily()`
    throw new errors.E_INVALID_SCHEDULE_CONFIG([problem])
  }

  const cron = frequency ? frequencyToCron(frequency, id) : declaration.cron
  const timing: Timing = {
    timezone: checkTimezone(timezone, `timezone ${of}`),
    cron: cron === undefined ? null : checkCron(cron, timezone, id),
    everyMs: every === undefined ? null : parseDuration(every, `interval ${of}`, 1),
    from: from === undefined ? null : epochMs(from, `start ${of}`),
    to: to === undefined ? null : epochMs(to, `end ${of}`),
  }

  // An end that has passed is no mistake, and must not keep the app from starting.
  if (timing.to !== null && timing.to > Date.now() && timing.to <= (timing.from ?? 0)) {
    throw new errors.E_INVALID_SCHEDULE_CONFIG([`"${id}" must start before it ends`])
  }
  return timing
}

/** For a declaration that has passed `checkTiming`. */
export async function doubtsAbout(
  id: string,
  declaration: ScheduleDeclaration,
  timing: Timing
): Promise<Doubt[]> {
  const { cron, frequency, timezone = 'UTC' } = declaration
  const doubts: Doubt[] = []
  const add = (key: string, text: string) =>
    doubts.push({ key, message: `The schedule "${id}" ${text}` })

  const zone = doubtAboutZone(timezone)
  if (zone)
    add(
      timezone,
      `has the timezone "${timezone}", which is read as ${zone}. Name a place, such as "Europe/London"`
    )

  const reason = cron && doubtAbout(cron)
  if (reason) {
    const { timingInWords } = await import('./timing_in_words.ts')
    add(
      cron,
      `has the expression "${cron}", which is read as "${timingInWords(id, timing.cron, null)}". ${reason}`
    )
  }

  const day = Number.parseInt(String(frequency?.dayOfMonth))
  if (day > 28)
    add(
      `day ${day}`,
      `skips the months that have no day ${day}. For the end of each month, use lastDayOfMonth()`
    )
  return doubts
}

function checkTimezone(timezone: string, setting: string): string {
  try {
    offsetAt(checkName(timezone, setting), 0)
    return timezone
  } catch {
    throw invalidOption(setting, timezone, 'an IANA zone, such as "Europe/Paris"')
  }
}

/** How the zone is read, if its name suggests another. */
function doubtAboutZone(timezone: string): string | undefined {
  const resolved = (timeZone?: string): string =>
    new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone

  if (/^(local|system|default)$/i.test(timezone)) {
    return `the zone of whichever machine fires it, here ${resolved()}`
  }
  if (/^(?!GMT|UCT)[A-Z]{2}T$/i.test(timezone)) return resolved(timezone)

  const [, sign, hours] = /^Etc\/GMT([+-])([1-9]\d?)$/i.exec(timezone) ?? []
  return sign && `UTC${sign === '+' ? '-' : '+'}${hours}, with the opposite sign`
}

function checkCron(cron: string, timezone: string, id: string): string {
  try {
    const mistake = typeof cron === 'string' ? mistakeIn(cron) : 'expected five fields, as text'
    if (mistake) throw new Error(mistake)
    const stored = toStoredCron(cron, id)

    // Like an end, a year that has passed is no mistake.
    if (
      (nextCronTime(stored, timezone, id, Date.now()) ??
        nextCronTime(stored, timezone, id, YEAR_1971)) === null
    ) {
      throw new Error('it matches no date')
    }
    return stored
  } catch (cause) {
    const problem = (cause as Error).message.replace(/.*loop limit.*/, 'it matches no date')
    const reason = `${problem}. Correct the schedule "${id}"`
    const text = typeof cron === 'string' ? cron : show(cron)
    throw new errors.E_INVALID_CRON_EXPRESSION([text, reason], { cause })
  }
}
