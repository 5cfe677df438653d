import { knownLimits } from '../limits/scopes.ts'
import type { WorkerOptions } from './options.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { untraced } from '../support/untraced.ts'
import { warnOnce } from '../support/warn_once.ts'
import { StartCounter } from '../limits/start_counter.ts'
import type { ClaimedJob, KeyStatus, KnownLimits } from '../stores/contract/main.ts'
import { countWaiting, describeKey, waitingKeys, whatHolds } from '../limits/waiting_keys.ts'

/** A worker that stops when empty stays for a key that opens within this, as a minute's rate does. */
const OPENING_AWAITED_MS = 120_000

/** A worker's part in limits by key, other than settling its jobs. */
export class WorkerKeys {
  readonly starts: StartCounter

  /** Whether the store can hold keys, and has the limits that this worker's code sets. */
  areEnforced = false

  #runtime: Runtime
  #options: WorkerOptions
  #limits: KnownLimits
  #startedAt = performance.now()

  /** The names of jobs that have brought back a limit that was removed. */
  #outdated = new Set<string>()

  /** Throws if the jobs' limits contradict each other. */
  constructor(runtime: Runtime, options: WorkerOptions) {
    this.#runtime = runtime
    this.#options = options
    this.#limits = knownLimits(runtime)
    this.starts = new StartCounter(options.backend.store, runtime.logger)
  }

  /**
   * This job holds a key, though its class has no limit. If it was delayed when the limit was removed,
   * it has made its key anew with the old one. A job newer than this worker may come from newer code.
   */
  noteUnlimited({ name, createdAt, claimedAt }: ClaimedJob): void {
    const isOlder = claimedAt - createdAt > performance.now() - this.#startedAt
    if (isOlder && this.#limits.unlimitedJobs.has(name)) this.#outdated.add(name)
  }

  /** Once it has succeeded, it only removes the limits that have come back. */
  async enforce(): Promise<void> {
    if (this.areEnforced) return this.#removeOutdated()
    this.areEnforced = await untraced(() => this.#options.backend.store.setLimits(this.#limits))
    if (this.areEnforced || this.#limits.byScope.size === 0) return
    const message = `Some jobs have a limit, which this store cannot keep. On the database or Redis driver, run "node ace queue:upgrade"`
    warnOnce(this.#runtime.logger, { scopes: [...this.#limits.byScope.keys()] }, message)
  }

  /** Whether a job of this worker's queues is soon to be let in. If not, logs one that is left. */
  async expectJobs(): Promise<boolean> {
    await this.enforce()
    if (!this.areEnforced) return false
    const { backend, queues, allQueues } = this.#options
    const now = await untraced(() => backend.store.now())
    let left: KeyStatus | undefined
    for await (const key of waitingKeys(backend.store)) {
      if (!allQueues && !queues.includes(key.next!.queue)) continue
      const opensSoon = key.opensAt !== null && key.opensAt - now <= OPENING_AWAITED_MS
      if (opensSoon || key.holders.some(({ state }) => state === 'active')) return true
      left ??= key
    }
    if (left) {
      const reason = `${describeKey(left)}, which ${whatHolds(left, now)}`
      this.#runtime.logger.warn(`Stopping while ${countWaiting(left)} job(s) wait for ${reason}`)
    }
    return false
  }

  async #removeOutdated(): Promise<void> {
    if (this.#outdated.size === 0) return
    const limits = { ...this.#limits, unlimitedJobs: this.#outdated }
    this.#outdated = new Set()
    try {
      await untraced(() => this.#options.backend.store.setLimits(limits))
    } catch (error) {
      this.#outdated = this.#outdated.union(limits.unlimitedJobs)
      throw error
    }
  }
}
