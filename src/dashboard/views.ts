/** What the server sends the browser. This is private to the dashboard, and may change in any release. */
import type { JobAction } from '../management/actions.ts'
import type { JobStats } from '../management/insight_types.ts'
import type { OutboxStatus } from '../management/outbox_types.ts'
import type * as Managed from '../management/types.ts'

export interface PageSettings {
  /** The dashboard's path, ending in a slash. */
  base: string
  readOnly: boolean
  adapters: string[]
  defaultAdapter: string
}

export interface SummaryView {
  now: Date
  queues: Managed.QueueStatus[]
  workers: Managed.WorkerInfo[]

  /** Jobs run where they are dispatched, so a queue with no worker is no fault. */
  needsNoWorker: boolean
}

export interface OutboxView {
  outbox: OutboxStatus | null
}

/** A payload, an output or carried values, after redaction. */
export interface ValueView {
  text: string

  /** Says how `text` falls short of the value. */
  note: string | null
}

export interface CheckpointView {
  name: string
  finished: boolean
  cursor: ValueView | null
}

export interface StatsView {
  stats: JobStats[]
}

export interface JobView extends Omit<
  Managed.JobDetails,
  'payload' | 'carried' | 'checkpoints' | 'unreadable' | 'withheld'
> {
  checkpoints: CheckpointView[]
  logsAreWithheld: boolean
  payload: ValueView
  carried: ValueView | null
}

export interface ChainView extends Omit<
  Managed.ChainDetails,
  'output' | 'unreadable' | 'withheld'
> {
  output: ValueView | null

  /** Null if the chain moved on while it was read. */
  current: (Managed.JobInfo & { reason: string | null }) | null

  /** The steps on record at the positions from `from` up to, but not including, `to`. */
  steps: Managed.JobInfo[]
  from: number
  to: number
}

export interface ScheduleView {
  id: string
  name: string
  status: 'active' | 'paused'
  cronExpression: string | null
  everyMs: number | null
  inWords: string
  timezone: string
  limit: number | null
  runCount: number
  nextRunAt: Date | null
  lastRunAt: Date | null
  payload: ValueView
  classIsMissing: boolean
}

export interface SchedulesView {
  schedules: ScheduleView[]
  unreadable: string[]
}

export interface JobChangeRequest {
  action: JobAction
  jobs: Managed.JobSelection
}

export interface ErrorView {
  code: string
  message: string
}

/** A change to jobs answers with one of these a line: any progress, then a result or an error. */
export type JobChangeEvent =
  { progress: Managed.ChangeCounts } | { result: Managed.BulkChangeResult } | { error: ErrorView }
