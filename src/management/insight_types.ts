import type { JobInfo } from './types.ts'
import type { ChainState } from '../stores/contract/chains.ts'

/** In milliseconds, within 10% of the true values. */
export interface Percentiles {
  p50: number
  p95: number
  p99: number
}

/** Of the attempts of one job name that ended. */
export interface JobStats {
  /** `(other)` stands for all names after a period's first 200. */
  name: string
  completed: number

  /** Failed for good. */
  failed: number

  /** Failed, with a retry to come. */
  retried: number

  /** From falling due until a worker took it. */
  waitMs: Percentiles
  runMs: Percentiles
}

/** Its times are null if no attempt ended. */
export interface JobHistoryPoint extends Pick<JobStats, 'completed' | 'failed' | 'retried'> {
  at: Date
  waitMs: Percentiles | null
  runMs: Percentiles | null
}

export interface JobHistory {
  /** 1, or 60 for a history of over two hours. */
  stepMinutes: number

  /** Oldest first. The last is still under way. */
  points: JobHistoryPoint[]
}

/** Failed jobs of one name, with one kind of error and one message but for its values. */
export interface FailureGroup {
  /** For a filter's `failure`. It is the same in every process, and on every store. */
  id: string

  /** Of the jobs. */
  name: string
  errorName: string
  code: string | null

  /** Of the job that failed last, as are `stack` and `jobId`. */
  message: string
  stack: string | null
  jobId: string

  /** The message, with "…" for what varies. */
  pattern: string
  count: number
  firstAt: Date
  lastAt: Date
}

export interface FailureReport {
  /** Largest first. */
  groups: FailureGroup[]

  /** How many groups and failed jobs it found, before `limit`. */
  groupCount: number
  counted: number

  /** It ran out of time or passed 2,000 groups, so it has counted only the latest failures. */
  partial: boolean
}

export interface ChainFilter {
  state?: ChainState | ChainState[]

  /** Of the entry step. */
  name?: string
}

export interface ChainListOptions extends ChainFilter {
  /** 1 to 1,000; 50 by default. */
  limit?: number

  /** From the previous page of the same filter. */
  cursor?: string | null
}

export interface ChainInfo {
  id: string
  name: string
  state: ChainState
  stepCount: number
  createdAt: Date
  finishedAt: Date | null

  /** Its latest step. */
  current: JobInfo
}

export interface ChainList {
  chains: ChainInfo[]

  /** Null at the end. */
  cursor: string | null

  /** It ran out of time before it filled the page. Follow `cursor`. */
  partial: boolean
}
