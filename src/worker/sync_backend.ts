import { hostname } from 'node:os'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'

import { InlineRunner } from './inline_runner.ts'
import { CircularWaits } from './circular_waits.ts'
import { safeError } from '../support/safe_error.ts'
import { startTimer } from '../support/timers.ts'
import type { Backend } from '../jobs/backends.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { MemoryStore } from '../stores/memory/memory_store.ts'
import type { ClaimedJob, JobBatch, StoreLogger } from '../stores/contract/main.ts'

/** A dispatch waits through this many retries, and this much backoff before each, at most. */
const RETRIES_AWAITED = 10
const BACKOFF_AWAITED_MS = 60_000

const BACKGROUND_BATCH = 100
const UPKEEP_EVERY_MS = 1000

/**
 * The sync driver: a dispatch runs its jobs, their retries and their next steps before it resolves.
 * What cannot run yet, being delayed, blocked or suspended, runs in the background when it can.
 */
export class SyncBackend implements Backend {
  readonly runsJobs = true
  readonly store: MemoryStore

  #logger: StoreLogger
  #runner = new InlineRunner(this, RETRIES_AWAITED, ({ isException }) => isException)
  #queues = new Set<string>()
  #circularWaits?: CircularWaits
  #cancelWake?: () => void
  #upkeepTimer?: NodeJS.Timeout
  #closed = false

  constructor(logger: StoreLogger) {
    this.#logger = logger
    this.store = new MemoryStore({ logger })
    void this.store.subscribe((signal) => {
      this.#runner.hear(signal)
      if (signal.type !== 'queue') return
      this.#queues.add(signal.key)
      this.#wakeIn(0)
    })
  }

  async afterDispatch(batch: JobBatch): Promise<void> {
    const terms = this.#runner.newTerms()
    const ids = batch.items.map(({ id }) => id)

    // Each job that ends may let the next of its key in.
    for (const some of batch.items[0].key ? ids.map((id) => [id]) : [ids]) {
      for (const job of await this.store.claimById(some, terms))
        await this.#follow(job, terms.token)
    }
  }

  async close(): Promise<void> {
    this.#closed = true
    this.#cancelWake?.()
    clearTimeout(this.#upkeepTimer)
    await this.store.close()
  }

  async #follow(first: ClaimedJob, firstToken: string): Promise<void> {
    let job: ClaimedJob | undefined = first
    let token = firstToken
    while (job && !this.#closed) {
      const {
        status,
        nextJobId,
        delayMs = 0,
      } = await this.#runner.run(currentRuntime(), job, token)
      this.#scheduleUpkeep()
      if (status === 'suspended') this.#wakeIn(0)
      const retry: boolean =
        status === 'retrying' && job.attempts < RETRIES_AWAITED && delayMs <= BACKOFF_AWAITED_MS
      const nextId: string | undefined = retry ? job.id : nextJobId
      if (nextId === undefined) return

      // Claimed before the wait, so that the background does not take it from this caller.
      const terms = this.#runner.newTerms()
      ;[job] = await this.store.claimById([nextId], terms, retry)
      token = terms.token
      await (retry ? sleep(delayMs) : nextTurn())
    }
  }

  #wakeIn(ms: number): void {
    this.#cancelWake?.()
    if (!this.#closed) this.#cancelWake = startTimer(ms, () => this.#inBackground(this.#runDue()))
  }

  async #runDue(): Promise<void> {
    const terms = this.#runner.newTerms()
    const request = { ...terms, queues: [...this.#queues], limit: BACKGROUND_BATCH, sweep: true }
    const { jobs, sweep } = await this.store.exchange([], request)

    const nextInMs = jobs.length === BACKGROUND_BATCH ? 0 : sweep?.nextDueInMs
    if (typeof nextInMs === 'number') this.#wakeIn(nextInMs)
    for (const job of jobs) await this.#follow(job, terms.token)
  }

  #scheduleUpkeep(): void {
    this.#upkeepTimer ??= setTimeout(() => {
      this.#upkeepTimer = undefined
      this.#inBackground(this.#upkeep())
    }, UPKEEP_EVERY_MS).unref()
  }

  /** A heartbeat that lasts no time records the activity without listing a worker. */
  async #upkeep(): Promise<void> {
    const identity = { id: 'sync', hostname: hostname(), pid: process.pid, startedAt: 0 }
    const report = { ...identity, queues: [], concurrency: 0, stopping: true, running: [] }
    await this.#runner.activity.report(this.store, report, 0)
    await this.store.maintain()
    await (this.#circularWaits ??= new CircularWaits(currentRuntime(), this.store)).round()
  }

  #inBackground(task: Promise<void>): void {
    task.catch((error: unknown) =>
      this.#logger.error({ err: safeError(error) }, 'The sync driver failed')
    )
  }
}
