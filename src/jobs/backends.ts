import type { Adapter } from '@boringnode/queue/types'

import type { JobBatch, JobStore } from '../stores/contract/main.ts'
import type { Outbox } from '../outbox/outbox.ts'

/** The store behind an adapter, and what the engine must know of its kind. */
export interface Backend {
  readonly store: JobStore

  /**
   * Jobs live and run in this process, as on `sync` and the fake. Their classes need no discovery,
   * and `complete` opens a transaction on the app's default connection.
   */
  readonly runsJobs?: boolean

  /** Where transactions write for a store that cannot join them. */
  readonly outbox?: Outbox

  /** How far a test has moved the store's clock ahead. */
  skippedMs?(): number

  /** Called when a dispatch has stored a batch. The dispatch waits for it. */
  afterDispatch?(batch: JobBatch): Promise<void>

  /** In place of the store's own `close`, for a backend with more to stop. */
  close?(): Promise<void>
}

const backends = new WeakMap<Adapter, Backend>()

export function attachBackend(adapter: Adapter, backend: Backend): Backend {
  backends.set(adapter, backend)
  return backend
}

export function attachedBackend(adapter: Adapter): Backend | undefined {
  return backends.get(adapter)
}
