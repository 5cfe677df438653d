import { AsyncResource } from 'node:async_hooks'

import { untraced } from '../support/untraced.ts'
import type { Lease } from './lease.ts'
import { LeaseList } from './lease_list.ts'
import type { OutageLog } from '../support/outage_log.ts'
import type { JobStore, Renewal } from '../stores/contract/main.ts'

/** Renewals also bring word of cancellations and pauses when notifications do not. */
const LONGEST_INTERVAL_MS = 2000
const LARGEST_BATCH = 1000

export interface LeaseListener {
  lost(lease: Lease, cancelled: boolean): void
  paused(queues: string[]): void
}

/** Keeps a worker's claims alive, one renewal at a time so that they reach the store in order. */
export class Leases {
  readonly held = new LeaseList('heldLink')

  #store: JobStore
  #leaseMs: number
  #intervalMs: number
  #listener: LeaseListener
  #outage: OutageLog
  #timer?: NodeJS.Timeout
  #wanted = new Set<Lease>()
  #nextRenewal?: Promise<boolean>
  #lastRenewal: Promise<unknown> = Promise.resolve()
  #renewInOwnContext = AsyncResource.bind(() => this.#renewWanted())

  constructor(store: JobStore, leaseMs: number, listener: LeaseListener, outage: OutageLog) {
    this.#store = store
    this.#leaseMs = leaseMs
    this.#intervalMs = Math.min(leaseMs / 4, LONGEST_INTERVAL_MS)
    this.#listener = listener
    this.#outage = outage
  }

  start(): void {
    this.#timer = setInterval(() => void this.renewAging(), this.#intervalMs)
  }

  /** Resolves when the renewal under way has ended. */
  async stop(): Promise<void> {
    clearInterval(this.#timer)
    await this.#lastRenewal
  }

  /** After a freeze or an outage, another worker may have taken the job. */
  mayHaveExpired(lease: Lease): boolean {
    return performance.now() - lease.renewedAt > this.#leaseMs * 0.75
  }

  /** Whether the store answered. Leases that it reports as ended are marked `lost` by then. */
  renew(leases: Iterable<Lease>): Promise<boolean> {
    for (const lease of leases) this.#wanted.add(lease)
    if (this.#wanted.size === 0) return Promise.resolve(true)

    this.#nextRenewal ??= this.#lastRenewal.then(this.#renewInOwnContext)
    this.#lastRenewal = this.#nextRenewal
    return this.#nextRenewal
  }

  /** Short jobs end before this concerns them, and so cost no renewal. */
  renewAging(): Promise<boolean> {
    const before = performance.now() - this.#intervalMs / 2
    return this.renew(this.held.values().filter((lease) => lease.renewedAt < before))
  }

  async #renewWanted(): Promise<boolean> {
    const leases = [...this.#wanted].filter((lease) => this.held.has(lease) && !lease.lost)
    this.#wanted.clear()
    this.#nextRenewal = undefined
    try {
      while (leases.length > 0) await this.#renewBatch(leases.splice(0, LARGEST_BATCH))
      return true
    } catch (error) {
      this.#outage.failed(error)
      return false
    }
  }

  async #renewBatch(leases: Lease[]): Promise<void> {
    const sentAt = performance.now()
    const renewals = leases.map(({ job: { id, queue }, token, blame, progress }): Renewal => {
      return { id, queue, token, blame, progress }
    })
    const { lost, paused } = await untraced(() => this.#store.renew(renewals, this.#leaseMs))
    this.#outage.succeeded()

    const cancelledByClaim = new Map(lost.map((one) => [`${one.token} ${one.id}`, one.cancelled]))
    for (const lease of leases) {
      const cancelled = cancelledByClaim.get(`${lease.token} ${lease.job.id}`)
      if (cancelled === undefined) {
        lease.renewedAt = sentAt
      } else if (this.held.has(lease)) {
        lease.lost = true
        this.#listener.lost(lease, cancelled)
      }
    }
    if (paused.length > 0) this.#listener.paused(paused)
  }
}
