import type { TransactionClientContract } from '@adonisjs/lucid/types/database'

import type { SignalListener } from './signals.ts'
import type { KeyPage, KeyQuery, KeyStatus, KnownLimits } from './keys.ts'
import type { DueSchedules, StoredSchedule } from './schedules.ts'
import type { Note } from './notes.ts'
import type { Period, Tally } from './tallies.ts'
import type { AwaitedMessage, Message, Receiver, ReceiveResult } from './messages.ts'
import type { BlockerCounts, ChainSummary, Range, StoredBlocker, StoredChain } from './chains.ts'
import type { DedupResult, JobBatch, JobSummary, StoredJob } from './jobs.ts'
import type { JobState } from './states.ts'
import type {
  Claim,
  ClaimRequest,
  ExchangeResult,
  MaintenanceResult,
  Renewal,
  RenewResult,
  Settlement,
  SettleResult,
} from './claims.ts'
import type {
  ChangeResult,
  JobChange,
  JobPage,
  JobQuery,
  LiveWorker,
  MinuteActivity,
  QueueActivity,
  QueueCounts,
  WorkerReport,
} from './operations.ts'

/** The newest stored format that this release reads and writes. */
export const FORMAT = 2

export type Transaction = TransactionClientContract

/** The part of a logger that stores and notifiers use. */
export interface StoreLogger {
  warn(details: Record<string, unknown>, message: string): void
  error(details: Record<string, unknown>, message: string): void
}

/** Present on a store that lives in one of the app's Lucid connections. */
export interface StoreTransactions {
  /** Whether the transaction is on this store's connection. */
  joins(trx: Transaction): boolean

  /**
   * Like `JobStore.enqueue`, in the app's transaction. It takes no lock that a worker waits on: a
   * blocker may finish while the transaction is open, and the step is still released.
   */
  enqueue(batch: JobBatch, trx: Transaction): Promise<DedupResult | null>

  /** Like `JobStore.getDependents`, on the connection that the transaction holds. */
  getDependents(chainId: string, limit: number, trx: Transaction): Promise<JobSummary[]>

  /**
   * Opens a transaction, runs `work`, and applies its settlement in the same transaction. All of it
   * is rolled back if `work` throws or the claim has ended. After a deadlock `work` runs again.
   * Resolves as applied only once the commit is known to have succeeded.
   */
  settle(work: (trx: Transaction) => Promise<Settlement>): Promise<SettleResult>

  /** As `settle` does for a settlement, for the notes that `work` returns. False if the claim has ended. */
  saveNotes(claim: Claim, work: (trx: Transaction) => Promise<Note[]>): Promise<boolean>

  /** Like `JobStore.send`, in the app's transaction. It takes no lock that a worker waits on. */
  send(message: Message, trx: Transaction): Promise<boolean>
}

export interface UpgradeProgress {
  jobs: number
  schedules: number

  /** In the result, when this call took data in format 1 to format 2. */
  raisedFormat?: true
}

/**
 * Where jobs live. Each method is atomic for each job that it touches, uses the store's clock, does a
 * bounded amount of work at a time, and settles in bounded time: `E_STORE_UNAVAILABLE` when the
 * server cannot be reached or refuses writes. Creating a store connects to nothing.
 *
 * Work that grows with the data, such as releasing the many steps that one chain blocks, may be done
 * in slices if what remains is recorded with the first, so that `maintain` finishes it after a crash.
 */
export interface JobStore {
  /** Whether `subscribe` hears other processes. If not, callers poll more often. */
  readonly notifies: boolean
  readonly transactions: StoreTransactions | null

  /**
   * The fewest jobs that are worth a round trip of their own, for a store whose server can work on
   * one exchange while the worker runs the jobs of another. Without it, exchanges never overlap.
   */
  readonly smallestBatch?: number

  /** For a store whose round trips are so cheap that a larger automatic prefetch seldom pays. */
  readonly usualPrefetch?: number

  /** It claims one job a call, so claiming ahead would save nothing. */
  readonly claimsSingly?: true

  /** Refuses a server that is too old, and data that is missing, 0.6's, or newer than format 2. */
  check(): Promise<void>

  /**
   * Carries over what 0.6 stored, and adds what format 2 has to format 1. Safe to interrupt and to
   * repeat. Until then, whatever would store a key, a note, a message or `settled` blockers is refused
   * with `E_FEATURE_NEEDS_UPGRADE`, as is `receive`; a store that is open meanwhile, in any process, notices the upgrade by itself.
   */
  upgrade(onProgress: (progress: UpgradeProgress) => void): Promise<UpgradeProgress>

  /** Sends unsent signals and closes what the store itself opened. */
  close(): Promise<void>

  now(): Promise<number>

  /** Resolves once the first attempt to listen has ended; a failed one is logged and retried. */
  subscribe(listener: SignalListener): Promise<() => void>

  /** Null unless the batch has `dedup`. */
  enqueue(batch: JobBatch): Promise<DedupResult | null>

  /**
   * Applies the settlements, then claims, in one round trip where the server allows. The claim may
   * miss jobs that these settlements made pending.
   *
   * This and the other calls of a worker never wait for a connection that a job is holding.
   */
  exchange(settlements: Settlement[], request: ClaimRequest | null): Promise<ExchangeResult>

  /** Hands back, at no cost, whatever a request claimed whose reply never arrived. */
  abandon(request: ClaimRequest): Promise<void>

  /** Extends leases, even expired ones not yet recovered, and records blame and progress. */
  renew(renewals: Renewal[], leaseMs: number): Promise<RenewResult>

  /** These claims' jobs have started, which their keys' rates count from now. Safe to repeat. */
  countStarts(claims: Claim[]): Promise<void>

  /**
   * Gives each stored key the limit of its scope, or `NO_LIMIT` if its scope is unknown and the job
   * that made its record is unlimited. A key lets in those that it gains room for, and sends its
   * newest pending holders back to the front of its line if it has too many. From then on, this store
   * gives a key of those scopes its limit whenever it settles, sweeps or recovers one of its jobs.
   * False if the data cannot hold keys, as in format 1: it then only remembers them.
   */
  setLimits(limits: KnownLimits): Promise<boolean>

  /**
   * Adds or replaces these notes, all or none, and returns whether the claim still held. The claim
   * becomes `advanced`, unless `advances` is false.
   */
  saveNotes(claim: Claim, notes: Note[], advances?: boolean): Promise<boolean>

  /** In any order, without the store's own. None in format 1. */
  getNotes(jobId: string): Promise<Note[]>

  /** False if it was dropped as a duplicate. A store whose client resends commands makes that harmless. */
  send(message: Message): Promise<boolean>

  /** Takes the oldest unread message of a key, for a running job. Safe to repeat. */
  receive(claim: Claim, receiver: Receiver): Promise<ReceiveResult>
  getAwaitedMessage(jobId: string): Promise<AwaitedMessage | null>

  /** The key in whose line the job stands. */
  getAwaitedKey(jobId: string): Promise<KeyStatus | null>

  /** The keys that have a line, in any stable order. None in format 1. */
  listKeys(query: KeyQuery): Promise<KeyPage>

  /**
   * A cheap read: whether an unpaused one of these queues has a job that is pending or due, or time
   * has opened any key or ended any wait for a message.
   */
  hasWork(queues: string[]): Promise<boolean>

  /**
   * Across all queues: recovers expired leases, finishes interrupted work, and removes expired jobs,
   * chains, dedup keys, workers and activity.
   */
  maintain(): Promise<MaintenanceResult>

  getJob(id: string): Promise<StoredJob | null>
  getChain(id: string): Promise<StoredChain | null>

  /** Those that exist of at most 1,000, in any order. */
  getChainSummaries(ids: string[]): Promise<ChainSummary[]>

  /**
   * For the first of at most 1,000 ids, in order, stopping once they pass `PAYLOAD_BYTES_READ`. A
   * store may count characters as bytes. Null for a job that is gone.
   */
  getPayloads(ids: string[]): Promise<(string | null)[]>

  /** The steps still on record whose `step` is `range.from` or later, in order. */
  getSteps(chainId: string, range: Range): Promise<JobSummary[]>

  /** In the order declared. Without `withOutput`, each `output` is null. */
  getBlockers(jobId: string, range: Range, withOutput: boolean): Promise<StoredBlocker[]>

  /**
   * In one read of bounded size; for a `settled` step, as they were when it was released. Null if the
   * job is gone, and perhaps for a failed or cancelled step that is not `settled`.
   */
  countBlockers(jobId: string): Promise<BlockerCounts | null>

  /** Up to `limit` of the steps that pin this chain. */
  getDependents(chainId: string, limit: number): Promise<JobSummary[]>

  /** At most 1,000 distinct ids. */
  changeJobs(ids: string[], change: JobChange): Promise<ChangeResult>

  /** Changes whichever step is the chain's latest at that instant. */
  changeChain(id: string, change: JobChange): Promise<ChangeResult>

  listJobs(query: JobQuery): Promise<JobPage>

  /** Every queue that has a job or is paused, by name. A store that counts cheaply ignores `cap`. */
  countJobs(options: { cap: number | null }): Promise<QueueCounts[]>

  /**
   * The queues that have a job in one of `states`, by default pending or delayed, in any order and
   * in one cheap read. A store whose `countJobs` is as cheap leaves it out.
   */
  waitingQueues?(states?: JobState[]): Promise<string[]>

  setPaused(queue: string, paused: boolean): Promise<void>

  /** Lists the worker for `ttlMs`, and adds `activity` to the current minute. */
  heartbeat(report: WorkerReport, ttlMs: number, activity: QueueActivity[]): Promise<void>
  removeWorker(id: string): Promise<void>

  /** Those whose time has not run out, in any order. */
  listWorkers(): Promise<LiveWorker[]>

  /** Minutes that start at or after `since` and saw activity, oldest first. */
  listActivity(since: number): Promise<MinuteActivity[]>

  /** Adds to the tallies of the current one of each of `TALLY_PERIODS`. Does nothing in format 1. */
  addTallies(tallies: Tally[]): Promise<void>

  /** For each period, its tallies in any order: all of them, or that of `name`. Refused in format 1. */
  getTallies(periods: Period[], name?: string): Promise<Tally[][]>

  getSchedule(id: string): Promise<StoredSchedule | null>

  /** By id. */
  listSchedules(): Promise<StoredSchedule[]>
  dueSchedules(limit: number): Promise<DueSchedules>

  /**
   * Writes the schedule, and enqueues `run` with it, only if the stored revision is `expected`; null
   * expects no schedule. `run` has one item, and no `dedup` or `blockers`.
   */
  saveSchedule(schedule: StoredSchedule, expected: string | null, run?: JobBatch): Promise<boolean>

  /** Whether it existed. */
  removeSchedule(id: string): Promise<boolean>
}
