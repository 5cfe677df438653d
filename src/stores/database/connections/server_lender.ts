import type { Pools } from './pools.ts'
import { SETTLE_WAIT_MS, type Lane, type Lender } from './lender.ts'
import { CONNECT_MS, noConnection, stuckFor, type Loan } from './pool.ts'

/** Transactions that dispatch without passing themselves can hold the whole pool for good. */
const OVERFLOW_AFTER_MS = 250

/** PostgreSQL and MySQL: the app's calls use the app's pool, and a worker's use pools of our own. */
export class ServerLender implements Lender {
  #pools: Pools

  constructor(pools: Pools) {
    this.#pools = pools
  }

  retryMs(): number {
    return 10_000
  }

  async borrow(lane: Lane): Promise<Loan> {
    if (lane === 'worker' || lane === 'lease') return this.#pools.own(lane).borrowTuned()

    const pool = this.#pools.app()
    const cannotConnect = stuckFor(CONNECT_MS)
    const crowdedMs = lane === 'settle' ? SETTLE_WAIT_MS : OVERFLOW_AFTER_MS
    let crowded = false
    const loan = await pool.borrow({
      runsOut(stuckMs, waitedMs) {
        crowded = pool.isFull
        if (!crowded) return cannotConnect(stuckMs, waitedMs)
        return (lane === 'settle' ? Math.min(stuckMs, waitedMs) : stuckMs) >= crowdedMs
      },
    })
    if (loan) return loan
    if (crowded && lane !== 'settle') return this.#pools.own('overflow').borrowTuned()
    throw noConnection(crowded ? crowdedMs : CONNECT_MS)
  }

  close(): Promise<void> {
    return this.#pools.close()
  }
}
