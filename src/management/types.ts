import type { JobState } from '../stores/contract/states.ts'
import type { ChainState } from '../stores/contract/chains.ts'
import type { ChangeOutcome } from '../stores/contract/operations.ts'

export interface QueueStatus {
  name: string
  paused: boolean
  counts: Record<JobState, number>

  /** The states that have at least as many jobs as counted, because of `countUpTo`. */
  capped: JobState[]

  /** How long the longest-waiting job has been due. Null when none is. */
  oldestWaitMs: number | null
}

export interface JobFilter {
  queue?: string | string[]
  state?: JobState | JobState[]

  /** Exact, as is `groupId`. */
  name?: string
  groupId?: string

  /** The id of a failure group. */
  failure?: string

  /** Text that the payload contains, in any case. */
  search?: string

  /** With `search`: also looks into encrypted payloads. */
  reveal?: boolean
}

export interface JobListOptions extends JobFilter {
  /** 1 to 1,000; 50 by default. */
  limit?: number

  /** From the previous page of the same filter. */
  cursor?: string | null
}

export interface JobList {
  jobs: JobInfo[]

  /** Null at the end. */
  cursor: string | null

  /** A search ran out of time before it filled the page. Follow `cursor`. */
  partial: boolean

  /** Set if `search` passed over a payload that is encrypted or cannot be read. */
  skippedPayloads?: true
}

export interface JobErrorInfo {
  attempt: number
  at: Date
  name: string
  message: string
  code: string | null
  stack: string | null
}

export interface JobInfo {
  id: string
  name: string
  queue: string
  state: JobState
  priority: number
  groupId: string | null

  /** Attempts that have ended since it was dispatched, or last retried by an operator. */
  attempts: number
  stalledCount: number

  /** 0 to 100. */
  progress: number | null

  /** Set while it is active. */
  workerId: string | null
  createdAt: Date
  dueAt: Date
  startedAt: Date | null
  finishedAt: Date | null
  lastError: JobErrorInfo | null
  chainId: string | null

  /** Its position in its chain, from 0. Null for a plain job. */
  step: number | null
  blockerCount: number

  /** The chain whose failure, cancellation or absence failed this step before it ran. */
  failedBlockerId: string | null
}

/** Stored text that could not be decoded. The field that it belongs in is `undefined`. */
export interface UnreadableValue {
  field: 'payload' | 'carried' | 'output' | 'cursor' | 'logs'
  reason: string
  text: string
}

export interface RevealOptions {
  /** Decrypts the values that are stored encrypted, which are otherwise withheld. */
  reveal?: boolean
}

export interface JobDetails extends JobInfo {
  payload: unknown
  carried: Record<string, unknown> | undefined

  /** The latest 25, oldest first. */
  errors: JobErrorInfo[]

  /** For a job that is blocked, or a step that a blocker failed: why, in a sentence. */
  reason: string | null

  /** Those that have stored a result or a cursor, by name. */
  checkpoints: CheckpointInfo[]

  /** Of its latest five attempts that logged anything, oldest first, if it has `keepLogs`. */
  logs: AttemptLog[]
  unreadable: UnreadableValue[]

  /** The fields that are `undefined` because they are encrypted and `reveal` was not given. */
  withheld: UnreadableValue['field'][]
}

export interface LogLine {
  at: Date

  /** Such as `info`. */
  level: string
  message: string

  /** The line's other properties, as JSON that may be cut short. Empty if it had none. */
  details: string
}

/** The last lines that one attempt logged, for a job with `keepLogs`. */
export interface AttemptLog {
  attempt: number
  lines: LogLine[]

  /** How many earlier lines were not kept. */
  dropped: number
}

export interface CheckpointInfo {
  name: string

  /** If not, it has a cursor to resume from. */
  finished: boolean
  cursor?: unknown
}

/** A key that jobs are waiting for. */
export interface KeyInfo {
  kind: 'limit' | 'debounce'
  scope: string

  /** Its first 200 characters. Empty for a limit that has no key function. */
  key: string
  held: number

  /** 10 at most. */
  holders: { id: string; name: string; queue: string; state: JobState }[]

  /** Counted up to 1,000. */
  waiting: number

  /** When time alone will let its next job in. */
  opensAt: Date | null

  /** The key and what holds it, to follow "waiting for". */
  reason: string
}

export interface KeyList {
  keys: KeyInfo[]

  /** Over 1,000 keys have waiting jobs or time ran out, so longer lines may be left out. */
  partial: boolean
}

export interface ChainDetails {
  /** Also the id of its first step. */
  id: string
  name: string
  state: ChainState
  currentJobId: string
  stepCount: number

  /** `undefined` until it completes. */
  output: unknown
  createdAt: Date
  finishedAt: Date | null

  /** Up to 50 of the steps that need this chain and have not completed. */
  dependents: JobInfo[]
  unreadable: UnreadableValue[]

  /** The fields that are `undefined` because they are encrypted and `reveal` was not given. */
  withheld: UnreadableValue['field'][]
}

export interface BlockerInfo {
  /** Among the step's blockers, from 0. */
  position: number
  chainId: string

  /** Null when the chain is missing. */
  name: string | null
  state: ChainState | 'missing'
}

export interface BlockerList {
  blockers: BlockerInfo[]

  /** The `from` that continues the list. Null at the end. */
  next: number | null
}

export interface WorkerInfo {
  id: string
  hostname: string
  pid: number
  queues: string[]

  /** It also serves queues that are first used later. */
  allQueues?: boolean
  concurrency: number
  startedAt: Date
  seenAt: Date
  stopping: boolean

  /** As of `seenAt`, and 100 at most. */
  running: { id: string; name: string; queue: string; startedAt: Date }[]
}

/** Of attempts that ended. The averages are null when none did. */
export interface ActivityTotals {
  completed: number

  /** Failed for good. */
  failed: number

  /** Failed, with a retry to come. */
  retried: number
  averageWaitMs: number | null
  averageRunMs: number | null
}

export interface ActivityReport {
  total: ActivityTotals

  /** Every minute of the period, oldest first. The last is still under way. */
  minutes: (ActivityTotals & { minute: Date })[]
  queues: (ActivityTotals & { name: string })[]
}

export interface JobChangeResult {
  id: string
  outcome: ChangeOutcome

  /** Why it was refused, in a sentence. Null when `outcome` is `done`. */
  reason: string | null
}

/** Ids, a filter with at least one condition, or every job that the change applies to. */
export type JobSelection = string[] | JobFilter | 'all'

export type ChangeCounts = Record<ChangeOutcome, number>

export interface BulkChangeOptions {
  /** Called after each batch, with the counts so far. */
  onProgress?: (counts: ChangeCounts) => void

  /** Stops after the batch under way. What was changed stays changed. */
  signal?: AbortSignal
}

export interface BulkChangeResult {
  counts: ChangeCounts

  /** The first 20. */
  refusals: JobChangeResult[]
  aborted: boolean

  /** As in `JobList`. */
  skippedPayloads?: true
}
