import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import type { PendingCommit } from './pending_commit.ts'
import type { DedupOutcome } from '../stores/contract/main.ts'

/** Where a handle's chain is. A start that is sent at commit settles `id` and `deduped` only then. */
export interface ChainLocation {
  readonly runtime: Runtime
  readonly backend: Backend
  readonly name: string
  readonly id: string
  readonly deduped?: DedupOutcome

  /** Set if the chain was started in a transaction. */
  readonly commit?: PendingCommit

  /** Set if it went into an outbox. After the commit, this sends it if it is still there. */
  readonly arrive?: () => Promise<void>
}
