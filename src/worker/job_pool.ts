import { AsyncResource } from 'node:async_hooks'

import { Capacity } from './capacity.ts'
import { safeError } from '../support/safe_error.ts'
import { WaitingLine } from './waiting_line.ts'
import { AutoPrefetch } from './prefetch.ts'
import { Probation } from './probation.ts'
import { Attempt } from './attempt/attempt.ts'
import type { Lease } from './lease.ts'
import type { Leases } from './leases.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { WorkerOptions } from './options.ts'
import { E_JOB_CANCELLED } from './errors.ts'
import type { Settlement } from '../stores/contract/main.ts'
import type { AttemptHost, AttemptReport, SettleStatus } from './attempt/types.ts'

/** How long a suspect that cannot start here waits before any worker tries it again. */
const PROBATION_DELAY_MS = 1000

/** A prefetched job that runs for longer than this is recorded as started. */
const MARK_STARTED_MS = 50

export interface PoolListener {
  settle(settlement: Settlement): Promise<SettleStatus>

  /** There is room to claim again, or the pool may have become empty. */
  changed(): void

  /** A job has left its slot, and its result is about to follow. */
  executed(durationMs: number): void
  ended(report: AttemptReport): void
  postponed(delayMs: number): void

  /** A job caused an uncaught exception, which is logged. The worker must drain and exit with 1. */
  crashed(): void
}

/** The jobs that a worker holds: waiting for a slot, running, or being settled. */
export class JobPool {
  /** Jobs that are waiting or running, against the slots plus `prefetch`. */
  readonly claimRoom: Capacity
  readonly auto: AutoPrefetch | undefined

  #runtime: Runtime
  #options: WorkerOptions
  #leases: Leases
  #listener: PoolListener
  #host: AttemptHost<Lease>
  #slots: Capacity
  #probation: Probation
  #waiting: WaitingLine
  #markTimer?: NodeJS.Timeout
  #draining = false
  #starting = false

  /** A job that ends starts the next, which must not inherit its context. */
  #scope = new AsyncResource('queue.worker')

  constructor(
    runtime: Runtime,
    options: WorkerOptions,
    leases: Leases,
    keys: AttemptHost['keys'],
    listener: PoolListener
  ) {
    this.#runtime = runtime
    this.#options = options
    this.#leases = leases
    this.#listener = listener
    this.#host = {
      backend: options.backend,
      immediateRetries: 0,
      keys,
      isStopping: () => this.#draining,
      settle: listener.settle,
      executed: (lease, durationMs) => this.#executed(lease, durationMs),
      reportProgress: (lease, percent) => this.#reportProgress(lease, percent),
      escaped: ({ isException }) => {
        if (isException) this.#scope.runInAsyncScope(() => listener.crashed())
      },
    }
    this.#slots = new Capacity(options.concurrency, options.reserve)
    this.claimRoom = new Capacity(options.concurrency, options.reserve)
    const { claimsSingly, usualPrefetch } = options.backend.store
    const isAuto = options.prefetch === 'auto' && !claimsSingly
    this.auto = isAuto ? new AutoPrefetch(options.concurrency, { usualPrefetch }) : undefined
    this.#waiting = new WaitingLine(this.auto, (lease) => void this.#release(lease, 0))
    this.#probation = new Probation(options.maxStalledCount)
  }

  get isEmpty(): boolean {
    return this.#leases.held.size === 0
  }

  get hasWaiting(): boolean {
    return this.#waiting.size > 0
  }

  /** Gives `claimRoom` the prefetch that is due now, and returns that. */
  sizeClaimRoom(): number {
    const { prefetch } = this.#options
    const extra = prefetch === 'auto' ? (this.auto?.size ?? 0) : prefetch
    this.claimRoom.extra = extra
    return extra
  }

  add(leases: Lease[], arePrefetched: boolean): void {
    for (const lease of leases) {
      this.#leases.held.add(lease)
      this.claimRoom.take(lease.job.queue)
    }
    this.#waiting.join(leases, arePrefetched)
    if (this.#draining) this.releaseWaiting()
    else this.#startWaiting()
    if (arePrefetched) this.#waiting.watch()
  }

  /** Starts nothing more, and hands back what has not started. */
  drain(): void {
    this.#draining = true
    this.releaseWaiting()
  }

  releaseWaiting(queues?: string[]): void {
    this.#waiting.releaseWhere(({ job }) => queues?.includes(job.queue) ?? true)
  }

  /** Aborts the running jobs and gives them up. */
  async handBackRunning(): Promise<void> {
    const attempts = [...this.#leases.held].flatMap(({ attempt }) => attempt?.handBack() ?? [])
    await Promise.all(attempts)
  }

  lose(lease: Lease, cancelled: boolean): void {
    if (cancelled) lease.attempt?.abort(new E_JOB_CANCELLED())
    else lease.attempt?.claimEnded()
    if (!this.#waiting.delete(lease)) return
    this.claimRoom.free(lease.job.queue)
    this.#forget(lease)
  }

  /** A job that fails before its first `await` comes back here, and many would overflow the stack. */
  #startWaiting(): void {
    if (this.#starting) return
    this.#starting = true
    for (let lease = this.#nextToStart(); lease; lease = this.#nextToStart()) {
      if (!this.#waiting.leaveToStart(lease)) continue
      this.#slots.take(lease.job.queue)
      lease.hasSlot = true

      const needsClearance = lease.job.lastBlame !== null || this.#leases.mayHaveExpired(lease)
      void (needsClearance ? this.#clearAndRun(lease) : this.#run(lease))
    }
    this.#starting = false
  }

  #nextToStart(): Lease | undefined {
    if (this.#options.reserve.size === 0 && this.#slots.freeShared === 0) return undefined
    return this.#waiting.find(this.#canStart)
  }

  #canStart = (lease: Lease): boolean => this.#slots.hasRoom(lease.job.queue)

  /** The store must know that a suspect has started before it can crash the worker again. */
  async #clearAndRun(lease: Lease): Promise<void> {
    const verdict = this.#probation.verdict(lease.job)
    if (verdict) return this.#run(lease, verdict)

    const toRecord = lease.job.lastBlame === null ? [lease] : this.#probation.admit(lease)
    if (lease.job.lastBlame !== null) toRecord?.push(...this.#clearFinished())
    const recorded = await (toRecord ? this.#leases.renew(toRecord) : false)
    if (recorded && !lease.lost && !this.#draining) return this.#run(lease)

    this.#freeSlot(lease)
    await this.#release(lease, toRecord ? 0 : PROBATION_DELAY_MS)
  }

  /** A suspect may start before the results of earlier ones are stored, and they share no blame. */
  #clearFinished(): Lease[] {
    const finished = this.#leases.held
      .values()
      .filter(({ attempt, blame, hasSlot }) => blame !== 'none' && attempt && !hasSlot)
      .toArray()
    for (const lease of finished) lease.blame = 'none'
    return finished
  }

  async #run(lease: Lease, verdict?: Error): Promise<void> {
    if (lease.blame === 'none' && !verdict) this.#markStartedSoon(lease)
    try {
      lease.attempt = new Attempt(this.#runtime, this.#host, lease)
      this.#listener.ended(await lease.attempt.run(verdict))
    } catch (error) {
      const details = { err: safeError(error), jobName: lease.job.name, jobId: lease.job.id }
      this.#runtime.logger.error(
        details,
        'Cannot record a job; it runs again when its lease expires'
      )
    }
    this.#executed(lease, 0)
    this.#forget(lease)
  }

  #executed(lease: Lease, durationMs: number): void {
    if (!lease.hasSlot) return
    this.auto?.ran(durationMs)
    this.claimRoom.free(lease.job.queue)
    this.#freeSlot(lease)
    this.#listener.executed(durationMs)
  }

  async #reportProgress(lease: Lease, percent: number): Promise<void> {
    if (lease.progress === percent) return
    lease.progress = percent
    await this.#leases.renew([lease])
  }

  #freeSlot(lease: Lease): void {
    lease.hasSlot = false
    this.#slots.free(lease.job.queue)
    this.#probation.discharge(lease)
    if (this.#waiting.size > 0) this.#scope.runInAsyncScope(this.#startWaiting, this)
  }

  #markStartedSoon(lease: Lease): void {
    lease.blame = 'shared'
    this.#markTimer ??= setTimeout(() => {
      this.#markTimer = undefined
      const running = this.#leases.held
        .values()
        .filter(({ attempt }) => attempt?.hasResult === false)
      void this.#leases.renew(running)
    }, MARK_STARTED_MS).unref()
  }

  async #release(lease: Lease, delayMs: number): Promise<void> {
    const { id, queue, chainId, keyed } = lease.job
    const due = delayMs > 0 ? { afterMs: delayMs } : null
    lease.blame = 'none'
    this.claimRoom.free(queue)
    try {
      const outcome = { type: 'release', due, unstarted: true } as const
      await this.#listener.settle({ id, queue, chainId, keyed, token: lease.token, outcome })
      this.#listener.postponed(delayMs)
    } catch (error) {
      this.#runtime.logger.error({ err: safeError(error), jobId: id }, 'Cannot hand a job back')
    }
    this.#forget(lease)
  }

  #forget(lease: Lease): void {
    this.#leases.held.delete(lease)
    this.#listener.changed()
  }
}
