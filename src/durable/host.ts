import type { Scope } from './scope.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import type { Claim, ClaimedJob, Note, Transaction } from '../stores/contract/main.ts'

/** What checkpoints and receives need of the attempt that they run in. */
export interface DurableHost {
  readonly runtime: Runtime
  readonly backend: Backend
  readonly job: ClaimedJob
  readonly claim: Claim
  readonly encrypts: boolean

  /** The store is known to be of a kind and a format that holds notes. */
  readonly holdsNotes: boolean

  /** The worker wants its jobs back. */
  isStopping(): boolean

  /** Whether the job has its result, or has called `complete()` for it. */
  isOver(): boolean
  abortReason(): Error | undefined

  /** Whether the job's own code has a transaction open, which it opened in this scope or around it. */
  hasTransactionAround(scope: Scope | undefined): boolean

  /** Whether such a transaction is on the store's own SQLite connection. */
  locksStoreAround(scope: Scope | undefined): boolean

  /** Commits the writes of `work` with the notes that it returns. False if the claim has ended. */
  commit(work: (trx: Transaction) => Promise<Note[]>): Promise<boolean>

  /** Aborts the attempt, whose claim the store no longer has, and gives the reason. */
  lose(): Promise<Error>

  /** Goes on as if the job's code, which will never be resumed, had thrown this. */
  abandon(error: Error): void
}
