import { randomBytes } from 'node:crypto'

import { Demand, type ClaimPlan } from './demand.ts'
import { JobPool } from './job_pool.ts'
import { Lease } from './lease.ts'
import { Limits } from './limits.ts'
import { PREFETCH_BYTES } from './prefetch.ts'
import { Pacing, SLOW_JOB_MS } from './pacing.ts'
import { ServedQueues } from './served_queues.ts'
import { Leases } from './leases.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { WorkerOptions } from './options.ts'
import { ExchangeLoop } from './exchange_loop.ts'
import { OutageLog } from '../support/outage_log.ts'
import type { AttemptReport } from './attempt/types.ts'
import type { ClaimRequest, ExchangeResult, Signal } from '../stores/contract/main.ts'
import { WorkerKeys } from './worker_keys.ts'

/** A worker that stops when empty stays for a retry or a timeout of its own that is no further off than this. */
const RETRY_AWAITED_MS = 10_000

/** Covers the drift between this clock and the store's. */
const DUE_MARGIN_MS = 25

type Request = ClaimRequest & ClaimPlan & { isAutoPrefetch: boolean }

export interface ConsumerListener {
  ended(report: AttemptReport): void

  /** No job is held, due, or about to be retried. */
  empty(): void
  crashed(): void
}

/** Claims jobs as there is room for them, runs them, and settles them. */
export class Consumer {
  readonly leases: Leases
  readonly demand: Demand
  readonly limits: Limits
  readonly keys: WorkerKeys

  #runtime: Runtime
  #id: string
  #options: WorkerOptions
  #listener: ConsumerListener
  #pool: JobPool
  #pacing: Pacing
  #loop: ExchangeLoop<Request>
  #claiming = false
  #tokenPrefix = randomBytes(12).toString('base64url')
  #claims = 0
  #requestedAt = 0
  #retryAwaitedUntil = 0
  #drained?: PromiseWithResolvers<void>

  constructor(runtime: Runtime, id: string, options: WorkerOptions, listener: ConsumerListener) {
    const { store } = options.backend
    this.#runtime = runtime
    this.#id = id
    this.#options = options
    this.#listener = listener
    this.limits = new Limits(options.limits)
    this.keys = new WorkerKeys(runtime, options)

    this.#pacing = new Pacing(options)
    this.#loop = new ExchangeLoop<Request>(
      store,
      {
        lanes: () => this.#pacing.lanes,
        nextRequest: () => this.#nextRequest(),
        received: (request, result) => this.#received(request, result),
        unanswered: (request) => this.demand.forget(request),
        rested: () => this.#rested(),
      },
      new OutageLog(runtime.logger, 'claim or settle jobs')
    )
    this.leases = new Leases(
      store,
      options.leaseMs,
      {
        lost: (lease, cancelled) => this.#pool.lose(lease, cancelled),
        paused: (queues) => this.#pool.releaseWaiting(queues),
      },
      new OutageLog(runtime.logger, 'renew its leases')
    )
    this.#pool = new JobPool(runtime, options, this.leases, this.keys, {
      settle: (settlement) => this.#loop.settle(settlement),
      changed: () => this.#loop.poke(),
      executed: (durationMs) => {
        this.limits.checkMemory()
        const isSlotIdle = durationMs >= SLOW_JOB_MS && !this.#pool.hasWaiting
        if (this.#pacing.lanes > 1 && isSlotIdle) this.#loop.hurry()
        else this.#loop.poke()
      },
      crashed: listener.crashed,
      ended: (report) => this.#ended(report),
      postponed: (delayMs) => this.#expectBack(delayMs),
    })
    const served = new ServedQueues(options.queues, options.allQueues)
    this.demand = new Demand(served, this.#pool.claimRoom, () =>
      this.#pool.isEmpty ? this.#loop.hurry() : this.#loop.poke()
    )
  }

  get isRunningJobs(): boolean {
    return this.leases.held.find(({ hasSlot }) => hasSlot) !== undefined
  }

  /** A signal may come before this, when nothing would renew the lease of a job claimed. */
  start(): void {
    this.#claiming = true
    this.leases.start()
    this.keys.start()
    this.#loop.poke()
  }

  /** Claims no more. Resolves when every job held has been settled. */
  drain(): Promise<void> {
    this.#claiming = false
    this.#drained ??= Promise.withResolvers()

    // While the store is down the loop never rests, which must not hold up an idle worker.
    if (this.#pool.isEmpty) this.#drained.resolve()
    this.demand.stop()
    this.limits.stop()
    this.#pool.drain()
    this.#loop.poke()
    return this.#drained.promise
  }

  /** Resolves when the running jobs are back in the store and all other results are sent. */
  async handBack(): Promise<void> {
    await this.#pool.handBackRunning()
    await this.#loop.rest()
    await Promise.all([this.leases.stop(), this.keys.stop()])
  }

  close(): void {
    void this.leases.stop()
    void this.keys.stop()
    this.#loop.close()
  }

  hear(signal: Signal): void {
    if (signal.type === 'missed') this.demand.wakeAll()
    if (signal.type === 'queue') this.demand.signal(signal.key)

    // The signal may be about an earlier claim of the job, so the store has the last word.
    if (signal.type === 'cancel') {
      void this.leases.renew(this.leases.held.values().filter(({ job }) => job.id === signal.key))
    }
  }

  #nextRequest(): Request | null {
    const { held } = this.leases
    if (!this.#claiming) return null
    const prefetch = this.#pool.sizeClaimRoom()
    this.#pacing.plan(prefetch)
    const most = this.limits.attemptsLeft - held.size
    const plan = this.demand.plan(most, this.#pacing.largestClaim)
    if (!plan) return null
    this.#requestedAt = plan.plannedAt
    const isAutoPrefetch = prefetch > 0 && this.#pool.auto !== undefined
    const request: Request = {
      queues: plan.queues,
      limit: plan.limit,
      sweep: plan.sweep,
      plannedAt: plan.plannedAt,
      wakes: plan.wakes,
      workerId: this.#id,
      token: this.#tokenPrefix + (this.#claims++).toString(36),
      leaseMs: this.#options.leaseMs,
      blame: prefetch > 0 ? 'none' : 'shared',
      bytes: isAutoPrefetch ? PREFETCH_BYTES : undefined,
      isAutoPrefetch,
    }
    this.#options.hooks.beforeClaim?.(request, held)
    return request
  }

  #received(request: Request | null, result: ExchangeResult): void {
    if (request) {
      this.demand.learn(request, result)
      if (result.sweep?.paused.length) this.#pool.releaseWaiting(result.sweep.paused)
      const { token, blame, plannedAt } = request
      this.#pool.auto?.claimed(result.jobs, request.limit, performance.now() - plannedAt)
      this.#pool.add(
        result.jobs.map((job) => new Lease(job, token, job.lastBlame ? 'none' : blame, plannedAt)),
        request.isAutoPrefetch
      )
    }
    this.#runtime.events.chainsFinished(result.finishedChains)
  }

  /** What this worker has just made due, it finds without waiting for a signal. */
  #ended(report: AttemptReport): void {
    if (report.status === 'retrying') this.#expectBack(report.delayMs ?? 0)
    else if (report.delayMs !== undefined) this.demand.wakeIn(report.delayMs)
    const { job, receiver } = report
    if (receiver && receiver.timeoutMs !== null) this.#expectBack(receiver.timeoutMs)
    if (job.chainId !== null || job.keyed || receiver || this.#options.stopWhenEmpty)
      this.demand.wakeAll(false)
    this.#listener.ended(report)
    this.limits.count(report)
  }

  #expectBack(delayMs: number): void {
    this.demand.wakeIn(delayMs)
    if (delayMs > RETRY_AWAITED_MS) return
    const backAt = performance.now() + delayMs + DUE_MARGIN_MS
    this.#retryAwaitedUntil = Math.max(this.#retryAwaitedUntil, backAt)
  }

  #rested(): void {
    if (!this.#pool.isEmpty) return
    if (this.#drained) return this.#drained.resolve()
    if (!this.#options.stopWhenEmpty || !this.demand.isDrained) return

    if (this.#requestedAt >= this.#retryAwaitedUntil) this.#listener.empty()
    else this.demand.wakeIn(Math.max(1, this.#retryAwaitedUntil - performance.now()))
  }
}
