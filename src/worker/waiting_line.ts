import type { Lease } from './lease.ts'
import { LeaseList } from './lease_list.ts'
import { PREFETCH_HELD_MS, type AutoPrefetch } from './prefetch.ts'

const isPrefetched = (lease: Lease): boolean => lease.prefetchedAt !== undefined

/** The jobs that wait for a slot. Those that `auto` has prefetched go back unless they start in time. */
export class WaitingLine extends LeaseList {
  #auto: AutoPrefetch | undefined
  #release: (lease: Lease) => void
  #overdueTimer?: NodeJS.Timeout
  #overranAt = -Infinity

  constructor(auto: AutoPrefetch | undefined, release: (lease: Lease) => void) {
    super('waitingLink')
    this.#auto = auto
    this.#release = release
  }

  /** Takes the jobs of one claim. */
  join(leases: Lease[], arePrefetched: boolean): void {
    const prefetchedAt = arePrefetched ? performance.now() : undefined
    for (const lease of leases) {
      lease.prefetchedAt = prefetchedAt

      // Its claim was under way when earlier jobs went back, and it would overtake them.
      if (arePrefetched && lease.renewedAt < this.#overranAt) this.#release(lease)
      else this.add(lease)
    }
  }

  /** For when those that could start have done so. */
  watch(): void {
    const oldest = !this.#overdueTimer && this.find(isPrefetched)
    if (!oldest) return
    const leftMs = oldest.prefetchedAt! + PREFETCH_HELD_MS - performance.now()
    if (leftMs <= 0) return this.#overrun()
    this.#overdueTimer = setTimeout(() => {
      this.#overdueTimer = undefined
      this.watch()
    }, leftMs).unref()
  }

  /** False if it has gone back instead. No timer fires while jobs keep the thread, so this looks too. */
  leaveToStart(lease: Lease): boolean {
    if (lease.prefetchedAt !== undefined) {
      const waitMs = performance.now() - lease.prefetchedAt
      this.#auto!.waited(waitMs)
      if (waitMs >= PREFETCH_HELD_MS) this.#overrun()
    }
    return this.delete(lease)
  }

  releaseWhere(test: (lease: Lease) => boolean): void {
    for (const lease of this.values().filter(test)) {
      this.delete(lease)
      this.#release(lease)
    }
  }

  #overrun(): void {
    this.#overranAt = performance.now()
    this.#auto!.overran()
    this.releaseWhere(isPrefetched)
  }
}
