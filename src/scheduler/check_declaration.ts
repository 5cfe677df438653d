import { errors } from '@boringnode/queue'

import { nextCronTime, offsetAt } from './cron.ts'
import type { Timing } from './timing.ts'
import { encode } from '../jobs/payloads/codec.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { validatePayload } from '../jobs/payloads/schema.ts'
import { parseDuration } from '../support/duration.ts'
import { invalidOption, show } from '../support/errors.ts'
import { nameOf, type JobReference } from '../jobs/definition/job_class.ts'
import { checkName, epochMs, wholeNumber } from '../support/checks.ts'
import type { ScheduleDefinition } from '../stores/contract/main.ts'
import type { ScheduleDeclaration } from '../jobs/dispatch/schedule_builder.ts'

export interface CheckedDeclaration {
  id: string
  job: JobReference
  terms: Timing & Pick<ScheduleDefinition, 'name' | 'payload' | 'limit' | 'withoutOverlapping'>
}

/** Throws for a declaration that could never run. Touches no store and imports no job. */
export async function checkDeclaration(
  runtime: Runtime,
  declaration: ScheduleDeclaration
): Promise<CheckedDeclaration> {
  const { job, payload, limit, withoutOverlapping = false } = declaration
  const name = checkName(nameOf(job), 'job name')
  const id = checkName(declaration.id ?? name, 'schedule id')
  const terms = {
    name,
    payload: encode(payload, runtime.settings.payload, `the payload of the schedule "${id}"`),
    ...checkTiming(id, declaration),
    limit: limit === undefined ? null : wholeNumber(limit, `limit of the schedule "${id}"`, 0),
    withoutOverlapping,
  }

  const schema = (typeof job === 'string' ? runtime.registry.get(job) : job)?.schema
  if (schema) await validatePayload(name, schema, payload)
  return { id, job, terms }
}

function checkTiming(id: string, declaration: ScheduleDeclaration): Timing {
  const { cron, every, timezone = 'UTC', from, to } = declaration
  const of = `of the schedule "${id}"`
  if ((cron === undefined) === (every === undefined)) {
    throw new errors.E_INVALID_SCHEDULE_CONFIG([`"${id}" needs one of cron() and every()`])
  }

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

function checkTimezone(timezone: string, setting: string): string {
  try {
    offsetAt(checkName(timezone, setting), 0)
    return timezone
  } catch {
    throw invalidOption(setting, timezone, 'an IANA zone, such as "Europe/Paris"')
  }
}

function checkCron(cron: string, timezone: string, id: string): string {
  try {
    // The parser fills in missing fields, which would turn "0 9" into a run every minute.
    if (typeof cron !== 'string' || !/^@\w+$|^\S+(\s+\S+){4,5}$/.test(cron.trim())) {
      throw new Error('expected five fields, or six with seconds first')
    }
    nextCronTime(cron, timezone, id, Date.now())
    return cron
  } catch (cause) {
    const problem = (cause as Error).message.replace(/.*loop limit.*/, 'it matches no date')
    const reason = `${problem}. Correct the schedule "${id}"`
    const text = typeof cron === 'string' ? cron : show(cron)
    throw new errors.E_INVALID_CRON_EXPRESSION([text, reason], { cause })
  }
}
