import type { Timing } from './timing.ts'
import { encode } from '../jobs/payloads/codec.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { warnOnce } from '../support/warn_once.ts'
import { checkTiming, doubtsAbout } from './check_timing.ts'
import { validatePayload } from '../jobs/payloads/schema.ts'
import { checkName, wholeNumber } from '../support/checks.ts'
import { commandArguments } from '../support/command_arguments.ts'
import type { ScheduleDefinition } from '../stores/contract/main.ts'
import { nameOf, type JobReference } from '../jobs/definition/job_class.ts'
import type { ScheduleDeclaration } from '../jobs/dispatch/schedule_declaration.ts'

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
  const id = checkName(declaration.id ?? declaration.defaultId ?? name, 'schedule id')
  const terms = {
    name,
    payload: encode(payload, runtime.settings.payload, `the payload of the schedule "${id}"`),
    ...checkTiming(id, declaration),
    limit: limit === undefined ? null : wholeNumber(limit, `limit of the schedule "${id}"`, 0),
    withoutOverlapping,
  }
  const doubts = doubtsAbout(id, declaration, terms)

  const schema = (typeof job === 'string' ? runtime.registry.get(job) : job)?.schema
  if (schema) await validatePayload(name, schema, payload)
  for (const { key, message } of await doubts) warnOfSchedule(runtime, id, message, key)
  return { id, job, terms }
}

export function warnOfSchedule({ logger }: Runtime, id: string, message: string, key = id): void {
  // Every Ace command declares the schedules, and the log shares its stdout with a command's JSON.
  if (!commandArguments().includes('--json'))
    warnOnce(logger, { scheduleId: id }, message, `schedule ${key}`)
}
