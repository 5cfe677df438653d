import { OrderedSet } from './ordered_set.ts'
import type { JobRecord } from './records.ts'
import type { AwaitedMessage, Message, Receiver } from '../contract/main.ts'

export interface Wait extends Receiver {
  job: JobRecord
  timesOutAt: number | null
}

/** Lines of any kind, by key. One that is empty has no entry. */
class Lines<T> extends Map<string, Set<T>> {
  join(keyId: string, member: T): void {
    this.set(keyId, (this.get(keyId) ?? new Set<T>()).add(member))
  }

  leave(keyId: string, member: T): void {
    const line = this.get(keyId)
    if (line?.delete(member) && line.size === 0) this.delete(keyId)
  }
}

/** Unread messages, and the jobs that wait for one, each in order of arrival. */
export class MessageTable {
  readonly unread = new Lines<Message>()
  readonly waiting = new Lines<Wait>()
  readonly timeouts = new OrderedSet<Wait>()
  #waits = new Map<JobRecord, Wait>()
  #expiring = new OrderedSet<Message>()
  #dedupKeys = new OrderedSet<string>()
  #arrivals = 0

  /** Takes the message's dedup key, and returns whether it was free. */
  isNew({ dedup }: Message, now: number): boolean {
    if (!dedup) return true
    this.prune(now)
    if (this.#dedupKeys.has(dedup.key)) return false
    this.#dedupKeys.set(dedup.key, [now + dedup.ttlMs, ++this.#arrivals])
    return true
  }

  keep(message: Message, now: number): void {
    const kept = structuredClone(message)
    this.unread.join(kept.key.id, kept)
    this.#expiring.set(kept, [now + kept.keepMs, ++this.#arrivals])
  }

  take(keyId: string, now: number): Message | undefined {
    this.prune(now)
    const [oldest] = this.unread.get(keyId) ?? []
    if (oldest) this.#drop(oldest)
    return oldest
  }

  prune(now: number): void {
    for (const message of this.#expiring.upTo(now)) this.#drop(message)
    for (const key of this.#dedupKeys.upTo(now)) this.#dedupKeys.delete(key)
  }

  startWaiting(job: JobRecord, receiver: Receiver, now: number): void {
    const timesOutAt = receiver.timeoutMs === null ? null : now + receiver.timeoutMs
    const wait = { ...receiver, job, timesOutAt }
    this.#waits.set(job, wait)
    this.waiting.join(wait.key.id, wait)
    if (timesOutAt !== null) this.timeouts.set(wait, [timesOutAt, ++this.#arrivals])
  }

  stopWaiting(job: JobRecord): void {
    const wait = this.#waits.get(job)
    if (!wait) return
    this.#waits.delete(job)
    this.waiting.leave(wait.key.id, wait)
    this.timeouts.delete(wait)
  }

  isWaiting(job: JobRecord): boolean {
    return this.#waits.has(job)
  }

  awaitedBy(job: JobRecord | undefined): AwaitedMessage | null {
    const wait = job && this.#waits.get(job)
    if (!wait) return null
    return { name: wait.key.scope, label: wait.key.label, timesOutAt: wait.timesOutAt }
  }

  #drop(message: Message): void {
    this.unread.leave(message.key.id, message)
    this.#expiring.delete(message)
  }
}
