import { judgeDuplicate } from '../rules.ts'
import type { JobRecord } from './records.ts'
import { OrderedSet } from './ordered_set.ts'
import type { Dedup, DedupResult } from '../contract/main.ts'

interface Hold {
  key: string

  /** A plain job or a chain. */
  holderId: string
  isChain: boolean
  sequence: number
  ttlMs: number | null
  expiresAt: number
}

/** Who holds each dedup key, by the rules on `Dedup`. */
export class DedupKeys {
  #byKey = new Map<string, Hold>()
  #byHolder = new Map<string, Hold>()
  #expiring = new OrderedSet<Hold>()
  #jobs: ReadonlyMap<string, JobRecord>

  constructor(jobs: ReadonlyMap<string, JobRecord>) {
    this.#jobs = jobs
  }

  /** Applies a dispatch to the key's holder. Null if the key counts as free. */
  meetHolder(dedup: Dedup, payload: string, now: number): DedupResult | null {
    const hold = this.#current(dedup.key, now)
    if (!hold) return null
    const holder = this.#jobs.get(hold.holderId)
    const standing = holder && { state: holder.state, isNoted: holder.notes !== null }
    const verdict = judgeDuplicate(dedup, hold, standing)
    if (!verdict) return null

    if (verdict.restartsTtl) this.#startTtl(hold, now)
    if (verdict.outcome === 'replaced') holder!.payload = payload
    return { outcome: verdict.outcome, jobId: hold.holderId }
  }

  take({ key, ttlMs }: Dedup, { id, chainId, sequence }: JobRecord, now: number): void {
    const isChain = chainId !== null
    const hold = { key, holderId: id, isChain, sequence, ttlMs, expiresAt: Infinity }
    this.#byKey.set(key, hold)
    this.#byHolder.set(id, hold)
    this.#startTtl(hold, now)
  }

  /** Frees the holder's key, unless it has a time to live. */
  release(holderId: string): void {
    const hold = this.#byHolder.get(holderId)
    if (hold?.ttlMs === null) this.#free(hold)
  }

  takeBack(holderId: string, now: number): void {
    const hold = this.#byHolder.get(holderId)
    if (hold?.ttlMs === null && !this.#current(hold.key, now)) this.#byKey.set(hold.key, hold)
  }

  /** The holder was removed. */
  forget(holderId: string): void {
    const hold = this.#byHolder.get(holderId)
    if (hold && (hold.isChain || hold.ttlMs === null)) this.#free(hold)
    this.#byHolder.delete(holderId)
  }

  prune(now: number): void {
    for (const hold of this.#expiring.upTo(now)) this.#free(hold)
  }

  #current(key: string, now: number): Hold | undefined {
    const hold = this.#byKey.get(key)
    return hold && hold.expiresAt > now ? hold : undefined
  }

  #startTtl(hold: Hold, now: number): void {
    if (hold.ttlMs === null) return
    hold.expiresAt = now + hold.ttlMs
    this.#expiring.set(hold, [hold.expiresAt, hold.sequence])
  }

  #free(hold: Hold): void {
    this.#expiring.delete(hold)
    if (this.#byKey.get(hold.key) === hold) this.#byKey.delete(hold.key)
  }
}
