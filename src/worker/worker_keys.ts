import { isDeepStrictEqual } from 'node:util'

import { hasCode } from '../support/errors.ts'
import { knownLimits } from '../limits/scopes.ts'
import type { WorkerOptions } from './options.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { untraced } from '../support/untraced.ts'
import { warnOnce } from '../support/warn_once.ts'
import { Repeater } from '../support/repeater.ts'
import { OutageLog } from '../support/outage_log.ts'
import { ReportedLimits, type Comparison } from '../limits/reported_limits.ts'
import { StartCounter } from '../limits/start_counter.ts'
import type { ClaimedJob, KeyStatus, KnownLimits, LiveWorker } from '../stores/contract/main.ts'
import { countWaiting, describeKey, waitingKeys, whatHolds } from '../limits/waiting_keys.ts'

/** A worker that stops when empty stays for a key that opens within this, as a minute's rate does. */
const OPENING_AWAITED_MS = 120_000

/** How often a worker with limits reads the others' reports. The more there are, the less often. */
const COMPARE_MS = 3000
const WORKERS_PER_COMPARISON = 10

/**
 * A worker's part in limits by key, other than settling its jobs. It cannot tell whether its code is
 * older or newer than another worker's, so each scope gets the strictest limit of any that is alive.
 */
export class WorkerKeys {
  readonly starts: StartCounter

  /** The limits in this worker's code. */
  readonly own: KnownLimits

  /** Whether the store can hold keys, and has been given their limits. */
  areEnforced = false

  #runtime: Runtime
  #options: WorkerOptions
  #startedAt = performance.now()
  #given: KnownLimits['byScope'] = new Map()
  #reported = new ReportedLimits()
  #repeater: Repeater
  #enforcing?: Promise<number>

  /** A worker may have appeared between the last reading of the reports and the write after it. */
  #mustRecheck = false

  /** The last write failed, and may have reached only some of the keys. */
  #wasCutShort = false

  /** The names of jobs that have brought back a limit that was removed. */
  #outdated = new Set<string>()

  /** Throws if the jobs' limits contradict each other. */
  constructor(runtime: Runtime, options: WorkerOptions) {
    this.#runtime = runtime
    this.#options = options
    this.own = knownLimits(runtime)
    this.starts = new StartCounter(options.backend.store, runtime.logger)
    const outage = new OutageLog(runtime.logger, 'keep limits up to date')
    this.#repeater = new Repeater(options.stalledIntervalMs, outage, () => this.enforce())
  }

  start(): void {
    void this.#repeater.run()
  }

  /** Not before the last settlement, since each gives its key the limit that this worker knows. */
  async stop(): Promise<void> {
    await Promise.all([this.#repeater.stop(), this.starts.stop()])
  }

  /**
   * This job holds a key, though its class has no limit. If it was delayed when the limit was removed,
   * it has made its key anew with the old one. A job newer than this worker may come from newer code.
   */
  noteUnlimited({ name, createdAt, claimedAt }: ClaimedJob): void {
    const isOlder = claimedAt - createdAt > performance.now() - this.#startedAt
    if (isOlder && this.own.unlimitedJobs.has(name)) this.#outdated.add(name)
  }

  /** Gives the store the limits that should hold now. Resolves with when to call it again. */
  enforce(): Promise<number> {
    return (this.#enforcing ??= untraced(() => this.#enforce()).finally(() => {
      this.#enforcing = undefined
    }))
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

  async #enforce(): Promise<number> {
    const { stalledIntervalMs } = this.#options
    const isSettled = this.areEnforced && !this.#mustRecheck && this.#outdated.size === 0
    if (isSettled && this.#given.size === 0) return stalledIntervalMs

    const workers = await this.#liveWorkers()
    await this.#give(this.#reported.compare([...this.own.byScope], workers, performance.now()))
    if (!this.areEnforced) return stalledIntervalMs
    const turns = Math.max(1, Math.ceil(workers.length / WORKERS_PER_COMPARISON))
    return Math.min(stalledIntervalMs, turns * COMPARE_MS)
  }

  async #give({ byScope, looserHasLeft }: Comparison): Promise<void> {
    const outdated = new Set(this.#outdated)
    this.#mustRecheck = false
    const isWhole = this.areEnforced && !this.#wasCutShort
    const isAsGiven = !looserHasLeft && isDeepStrictEqual(byScope, this.#given)
    if (isWhole && outdated.size === 0 && isAsGiven) return

    // At any other time, a key that this code knows nothing of may come from newer code.
    const liftsAll = !isWhole || this.#given.keys().some((scope) => !byScope.has(scope))
    const unlimitedJobs = liftsAll ? this.own.unlimitedJobs : outdated
    this.#mustRecheck = this.#wasCutShort = true
    this.areEnforced = await this.#options.backend.store.setLimits({ byScope, unlimitedJobs })
    this.#wasCutShort = false
    this.#outdated = this.#outdated.difference(outdated)
    if (this.areEnforced) this.#tellOfStricter(byScope)
    else this.#warnOfStore()
    this.#given = byScope
  }

  async #liveWorkers(): Promise<LiveWorker[]> {
    try {
      return await this.#options.backend.store.listWorkers()
    } catch (error) {
      // A store with no list of workers has no keys either.
      if (hasCode(error, 'E_UNSUPPORTED_FEATURE')) return []
      throw error
    }
  }

  #tellOfStricter(byScope: KnownLimits['byScope']): void {
    for (const [scope, limit] of byScope) {
      const isOwn = this.own.byScope.has(scope) || this.own.unlimitedJobs.has(scope)
      const known = [this.own.byScope.get(scope), this.#given.get(scope)]
      if (!isOwn || known.some((one) => isDeepStrictEqual(one, limit))) continue
      const message = `Another worker has a stricter limit for "${scope}", which holds until that worker has stopped`
      this.#runtime.logger.info({ scope, limit }, message)
    }
  }

  #warnOfStore(): void {
    if (this.own.byScope.size === 0) return
    const message = `Some jobs have a limit, which this store cannot keep. On the database or Redis driver, run "node ace queue:upgrade"`
    warnOnce(this.#runtime.logger, { scopes: [...this.own.byScope.keys()] }, message)
  }
}
