import type { Instant } from '../../support/checks.ts'
import type { Duration } from '../../support/duration.ts'
import type { JobReference } from '../definition/job_class.ts'

/** A name such as 'mon' or 'Monday', or a number from 0 to 7, where both 0 and 7 are Sunday. */
export type Weekday = string | number

/** What the frequency methods said. Some set the times of a day, some the days, and some both. */
export interface Frequency {
  times?: { everyMinutes: number } | { minute: number | string } | { at: string }
  weekdays?: Weekday | readonly Weekday[]
  dayOfMonth?: number | string
}

/** A schedule as the app wrote it, not yet checked. */
export interface ScheduleDeclaration {
  job: JobReference
  payload: unknown
  id?: string

  /** In place of the job's name, when there is no `id`. */
  defaultId?: string
  cron?: string
  every?: Duration
  frequency?: Frequency
  timezone?: string
  from?: Instant
  to?: Instant
  limit?: number
  withoutOverlapping?: boolean
}
