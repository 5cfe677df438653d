import type { Instant } from '../../support/checks.ts'
import type { Duration } from '../../support/duration.ts'
import type { JobReference } from '../definition/job_class.ts'

/** A schedule as the app wrote it, not yet checked. */
export interface ScheduleDeclaration {
  job: JobReference
  payload: unknown
  id?: string
  cron?: string
  every?: Duration
  timezone?: string
  from?: Instant
  to?: Instant
  limit?: number
  withoutOverlapping?: boolean
}
