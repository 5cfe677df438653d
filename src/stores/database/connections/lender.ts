import type { Loan } from './pool.ts'

/**
 * Who a connection is for. `dispatch`, `read` and `settle` are the app's; `worker` and `lease` must
 * not wait for the app, and `lease` not for `worker` either.
 */
export type Lane = 'dispatch' | 'read' | 'settle' | 'worker' | 'lease'

/** How long a job's own transaction waits for the app's pool to move. */
export const SETTLE_WAIT_MS = 50_000

/** Decides which connection each lane gets. */
export interface Lender {
  /** How long a transaction that keeps losing to others is tried. */
  retryMs(lane: Lane): number
  borrow(lane: Lane, isRetry: boolean): Promise<Loan>
  close(): Promise<void>
}
