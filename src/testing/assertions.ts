import { decode } from '../jobs/payloads/codec.ts'
import { parseDuration, type Duration } from '../support/duration.ts'
import type { ChainSnapshot, PushedJob } from './fake_store.ts'
import { isStoredAs } from '../scheduler/cron/stored_form.ts'
import type { CheckedDeclaration } from '../scheduler/check_declaration.ts'
import { describe, matches, type Matcher } from './matching.ts'
import { isJobClass, nameOf, type AnyJobClass } from '../jobs/definition/job_class.ts'
import type { ChainState, ScheduleDefinition, StoredSchedule } from '../stores/contract/main.ts'

/** A class, a name, or a test of the pushed job. */
export type JobMatcher = AnyJobClass | string | ((job: PushedJob['job']) => boolean)

export type PayloadOf<Job> = Job extends { prototype: { payload: infer Payload } }
  ? Payload
  : unknown

export interface PushQuery<Payload = unknown> {
  queue?: string
  payload?: Matcher<Payload>
  delay?: Duration | ((delay: number | undefined) => boolean)
  priority?: number
  group?: string
}

export interface ChainQuery<Output = unknown> {
  status?: ChainState

  /** Every step so far, in order. */
  steps?: readonly (AnyJobClass | string)[]
  output?: Matcher<Output>
}

export interface ScheduleQuery<Payload = unknown> {
  id?: string
  payload?: Matcher<Payload>
  cron?: string
  every?: Duration
  timezone?: string
}

export interface ScheduleSnapshot extends Pick<
  ScheduleDefinition,
  'name' | 'cron' | 'everyMs' | 'timezone'
> {
  id: string
  payload: unknown
}

export function labelOf(job: JobMatcher): string {
  return typeof job === 'string' || isJobClass(job) ? `"${nameOf(job)}"` : 'a matching job'
}

export function isPush(
  { job, queue, delay }: PushedJob,
  matcher: JobMatcher,
  query: PushQuery = {}
): boolean {
  const named = typeof matcher === 'string' || isJobClass(matcher)
  const expectedDelay =
    typeof query.delay === 'string' || typeof query.delay === 'object'
      ? parseDuration(query.delay, 'delay')
      : query.delay
  return (
    (named ? job.name === nameOf(matcher) : (matcher as (one: unknown) => boolean)(job)) &&
    matches(query.queue, queue) &&
    matches(query.priority, job.priority) &&
    matches(query.group, job.groupId) &&
    matches(expectedDelay, delay) &&
    matches(query.payload, job.payload)
  )
}

export function describePush({ job, queue, delay }: PushedJob): string {
  const delayed = delay === undefined ? '' : ` in ${delay}ms`
  return `${job.name} on "${queue}"${delayed}: ${describe(job.payload)}`
}

export function isChain(chain: ChainSnapshot, query: ChainQuery = {}): boolean {
  return (
    matches(query.status, chain.status) &&
    matches(query.steps?.map(nameOf), chain.steps) &&
    (query.output === undefined ||
      (chain.status === 'completed' && matches(query.output, chain.output)))
  )
}

export function describeChain({ steps, status, output }: ChainSnapshot): string {
  return `${steps.join(' → ')}: ${status}${status === 'completed' ? ` with ${describe(output)}` : ''}`
}

export function fromStored({ id, definition }: StoredSchedule): ScheduleSnapshot {
  return fromDeclaration({ id, terms: JSON.parse(definition) })
}

export function fromDeclaration({ id, terms }: Omit<CheckedDeclaration, 'job'>): ScheduleSnapshot {
  return { ...terms, id, payload: decode(terms.payload) }
}

export function isSchedule(schedule: ScheduleSnapshot, query: ScheduleQuery = {}): boolean {
  return (
    matches(query.id, schedule.id) &&
    (matches(query.cron, schedule.cron) || isStoredAs(query.cron!, schedule.cron, schedule.id)) &&
    matches(query.every && parseDuration(query.every, 'every'), schedule.everyMs) &&
    matches(query.timezone, schedule.timezone) &&
    matches(query.payload, schedule.payload)
  )
}

export function describeSchedule({
  id,
  name,
  cron,
  everyMs,
  timezone,
  payload,
}: ScheduleSnapshot): string {
  const timing = cron ? `at "${cron}" ${timezone}` : `every ${everyMs}ms`
  return `${name} as "${id}" ${timing}: ${describe(payload)}`
}
