import type * as Views from '../views.ts'
import type * as Insight from '../../management/insight_types.ts'
import type * as Managed from '../../management/types.ts'

export type { JobAction } from '../../management/actions.ts'
export type { JobState } from '../../stores/contract/states.ts'

/** A value after its trip as JSON. */
type Sent<T> = T extends Date ? string : T extends object ? { [Key in keyof T]: Sent<T[Key]> } : T

export type Job = Sent<Managed.JobInfo>
export type Queue = Managed.QueueStatus
export type Worker = Sent<Managed.WorkerInfo>
export type Blocker = Managed.BlockerInfo
export type Schedule = Sent<Views.ScheduleView>

/** The answer of each data route. */
export interface Reads {
  summary: Sent<Views.SummaryView>
  outbox: Views.OutboxView
  activity: Sent<Managed.ActivityReport>
  jobs: Sent<Managed.JobList>
  stats: Views.StatsView
  history: Sent<Insight.JobHistory>
  failures: Sent<Insight.FailureReport>
  chains: Sent<Insight.ChainList>
  keys: Sent<Managed.KeyList>
  job: Sent<Views.JobView>
  chain: Sent<Views.ChainView>
  blockers: Managed.BlockerList
  schedules: Sent<Views.SchedulesView>
}

export type Summary = Reads['summary']
export type Params = Record<string, string | number | boolean | null | undefined>
