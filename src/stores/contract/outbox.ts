import type { Message } from './messages.ts'
import type { Transaction } from './store.ts'
import type { DedupResult, JobBatch } from './jobs.ts'

/*
 * An outbox is a table in the app's database, whose rows are delivered to another store's inbox.
 * The inbox keeps a receipt for each, so any process may deliver any row at any time, with no lock.
 */

/** How long a receipt lasts if nobody says that its row is gone. */
export const RECEIPT_LIFE_MS = 30 * 86_400_000

/** How long a row may be delivered after it was last seen. A released receipt must last longer. */
export const SIGHTING_LIFE_MS = 60_000

/** The lane of a row that no other has to follow, and that of one that any may have to. */
export const NO_LANE = ''
export const EVERY_LANE = '*'

export type OutboxEntry = { batch: JobBatch } | { message: Message }

export interface NewOutboxRow {
  /** That of its first job, or of its message. */
  id: string
  name: string

  /** At most 64 ASCII characters. */
  lane: string
  body: string
}

export interface OutboxRow extends Omit<NewOutboxRow, 'body'> {
  /** Its place in the order written, above 0. */
  seq: number

  /** Null if it is too long to come with a page. */
  body: string | null
  ageMs: number

  /** Why it was last refused. */
  error: string | null
}

export interface OutboxSummary {
  /** Neither counts past `cap`. */
  waiting: number
  refused: number
  oldest: OutboxRow | null
  refusedRows: OutboxRow[]

  /** A target that has rows and is not one of those known. */
  strayTarget: string | null
}

/** The rows for one target. Until the tables are in format 2, its calls are refused. */
export interface OutboxTable {
  readonly connectionName: string

  /** Writes all of them or none, and takes no lock that anyone waits on. */
  write(rows: NewOutboxRow[], trx: Transaction): Promise<void>

  /** In one read: the age of the first waiting row, and whether a refused one is due another try. */
  peek(): Promise<{ ageMs: number | null; retryIsDue: boolean }>

  /**
   * The first waiting rows, in the order written, as of one instant. With a lane, only those in it
   * or in `EVERY_LANE`; with `EVERY_LANE`, those in any.
   */
  read(limit: number, lane?: string): Promise<OutboxRow[]>

  /** Refused rows, due or not, in the order written. */
  readRefused(limit: number, afterSeq: number): Promise<OutboxRow[]>

  /** Null if the row is gone. */
  readBody(id: string): Promise<string | null>
  remove(ids: string[]): Promise<void>

  /** Takes a row out of those that wait. */
  refuse(id: string, error: string, retryAfterMs: number): Promise<void>

  /** Removes a row if it is refused, and returns whether it was. */
  discard(id: string): Promise<boolean>
  summarize(options: {
    cap: number
    listed: number
    knownTargets: string[]
  }): Promise<OutboxSummary>
  close(): Promise<void>
}

/** Its times are on the clock of `performance.now()`. */
export interface Delivery {
  id: string
  entry: OutboxEntry

  /** Its jobs are created, and their delays counted, from this time. */
  writtenAt: number

  /** A time before which the row cannot have been removed. */
  seenAt: number
}

/** What became of a row. Unless it was a duplicate, `jobId` is the row's id. */
export type Receipt = DedupResult

export interface Inbox {
  /** Rejects if the entry uses a feature that the store has to be upgraded for. Seldom a round trip. */
  check(entry: OutboxEntry): Promise<void>

  /** Into batches that can each be stored in one atomic step. */
  split(batch: JobBatch): JobBatch[]

  /** Into groups, in order, that are each small enough for `deliver`. One with blockers is alone. */
  group<One extends Delivery>(deliveries: One[]): One[][]

  /**
   * Stores each entry that has no receipt, together with its receipt. It goes in order, and stops at
   * the first that fails. It stores none once `SIGHTING_LIFE_MS` have passed since one was seen.
   * With `inReserve`, a full store takes them as it takes what running jobs dispatch.
   */
  deliver(group: Delivery[], inReserve?: boolean): Promise<Receipt[]>

  /** Whether an error of `deliver` comes from what was sent, and not from an outage or a full store. */
  isRefusal(error: unknown): boolean
  receipts(ids: string[]): Promise<Map<string, Receipt>>

  /** These rows are gone, so their receipts need last only `keepMs`. */
  release(ids: string[], keepMs: number): Promise<void>

  /** Whether `owner` is the one to relay for the next `ms`. This only saves work. */
  takeTurn(owner: string, ms: number): Promise<boolean>
}
