/** Stores keep this as JSON text and never look inside it. Times are epoch milliseconds. */
export interface ScheduleDefinition {
  name: string

  /** Encoded like a job's. */
  payload: string

  /** As last declared. The job's class, when the firing process has it, takes precedence. */
  queue: string | null
  priority: number | null
  startsChain: boolean
  cron: string | null
  everyMs: number | null
  timezone: string
  from: number | null
  to: number | null
  limit: number | null
  withoutOverlapping: boolean
  status: 'active' | 'paused'
  runCount: number

  /** Kept while paused. Null once the schedule has run out. */
  nextRunAt: number | null
  lastRunAt: number | null
  lastJobId: string | null
  createdAt: number

  /**
   * The environments, such as "web", that declared it as the app started. Empty once it has been
   * declared at run time since, and absent if the app's start never declared it.
   */
  declaredIn?: string[]
}

export interface StoredSchedule {
  id: string

  /** New and unique for each write. At most 64 ASCII characters. */
  revision: string

  /** When `dueSchedules` starts to return it. Null is never. */
  dueAt: number | null

  /** A `ScheduleDefinition` as JSON, left as text so that one bad record fails no list. */
  definition: string
}

export interface DueSchedules {
  now: number

  /** Longest overdue first. */
  due: StoredSchedule[]

  /** Until the first schedule that is not yet due. */
  nextDueInMs: number | null
}
