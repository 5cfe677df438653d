import { randomUUID } from 'node:crypto'

import { Consumer } from './consumer.ts'
import { safeError } from '../support/safe_error.ts'
import { Heartbeat } from './heartbeat.ts'
import { Lookout } from './lookout.ts'
import { Upkeep } from './upkeep.ts'
import type { ReachedLimit } from './limits.ts'
import { hasCode } from '../support/errors.ts'
import { untraced } from '../support/untraced.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { resolvesWithin } from '../support/timers.ts'
import { OutageLog } from '../support/outage_log.ts'
import { hasOverrunningJob } from './attempt/execution.ts'
import type { Signal } from '../stores/contract/main.ts'
import { ScheduleRunner } from '../scheduler/schedule_runner.ts'
import { resolveWorkerOptions, type WorkerChoices, type WorkerOptions } from './options.ts'

/** How long a stopping worker waits for a store that does not answer. */
const LAST_WRITES_MS = 5000

/** A worker's life: start, the tasks that run beside its jobs, and shutdown. */
export class QueueWorker {
  readonly id: string
  readonly options: WorkerOptions

  /** Whether jobs or calls to the store were still running when the worker stopped waiting for them. */
  leftWorkRunning = false

  /** Whether it ran out of time for its running jobs, and handed them back. */
  cutJobsShort = false

  #runtime: Runtime
  #consumer: Consumer
  #heartbeat: Heartbeat
  #schedules: ScheduleRunner
  #lookout: Lookout
  #upkeep: Upkeep
  #unsubscribe?: () => void
  #started = false
  #stopping?: Promise<void>
  #alsoAwaited?: Promise<void>
  #stopRequested = Promise.withResolvers<void>()
  #hurry = Promise.withResolvers<void>()
  #stopped = Promise.withResolvers<void>()

  /** Loads the jobs and checks the options. Touches no store. */
  static async create(
    runtime: Runtime,
    choices: WorkerChoices = {},
    id: string = randomUUID()
  ): Promise<QueueWorker> {
    const options = await resolveWorkerOptions(runtime, choices)
    await runtime.prepareToRunJobs()
    return runtime.detached(() => new QueueWorker(runtime, options, id))
  }

  private constructor(runtime: Runtime, options: WorkerOptions, id: string) {
    this.id = id
    this.#runtime = runtime
    this.options = options
    this.#consumer = new Consumer(runtime, this.id, options, {
      empty: () => void this.#stopIfEmpty(),
      crashed: () => {
        void this.#consumer.drain()
        void this.stop()
        options.hooks.onCrash?.()
      },
      ended: (report) => {
        this.#heartbeat.activity.record(report)
        options.hooks.onAttempt?.(report)
      },
    })
    this.#lookout = new Lookout(options, this.#consumer.demand, runtime.logger)
    this.#upkeep = new Upkeep(runtime, options, this.#consumer)
    this.#heartbeat = new Heartbeat(
      this.id,
      options,
      this.#consumer,
      this.#outage('report its workers')
    )
    this.#schedules = new ScheduleRunner(runtime, options.backend, {
      pollMs: options.idleDelayMs,
      onFired: () => this.#consumer.demand.wakeAll(false),
    })
  }

  /** Resolves when the worker has stopped, for whatever reason. */
  get stopped(): Promise<void> {
    return this.#stopped.promise
  }

  /** Waits for a store that is down. Rejects if its data or its version rules the worker out. */
  start(): Promise<void> {
    return this.#runtime.detached(() => this.#start())
  }

  /** Lets running jobs finish for `shutdownTimeout`, then hands them back. */
  stop(): Promise<void> {
    this.#stopRequested.resolve()
    return (this.#stopping ??= this.#runtime
      .detached(() => this.#shutDown())
      .finally(this.#stopped.resolve))
  }

  /** Like `stop`, and gives `task`, which must not reject, the same time as the running jobs. */
  stopAfter(task: Promise<void>): Promise<void> {
    this.#alsoAwaited = task
    return this.stop()
  }

  /** Hands running jobs back without waiting for them. */
  stopNow(): Promise<void> {
    this.#hurry.resolve()
    return this.stop()
  }

  async #start(): Promise<void> {
    const { backend } = this.options
    await this.#waitForStore()
    if (this.#stopping) return

    const unsubscribe = await untraced(() => backend.store.subscribe((one) => this.#hear(one)))
    if (this.#stopping) return unsubscribe()
    this.#unsubscribe = unsubscribe
    this.#started = true
    this.#announce('queue:worker:started')

    // Recovering and firing come first, so that a worker that stops when empty sees those jobs.
    await Promise.all([
      this.#heartbeat.start(),
      this.#schedules.start(),
      this.#upkeep.startMaintenance(),
    ])
    if (this.#stopping) return

    this.#upkeep.startChores()
    this.#consumer.start()
    this.#lookout.start()
    this.#consumer.limits.start((reached) => void this.#retire(reached))
  }

  async #waitForStore(): Promise<void> {
    const outage = this.#outage('reach its store')
    while (!this.#stopping) {
      try {
        await untraced(() => this.options.backend.store.check())
        await this.#lookout.check()
        await this.#consumer.keys.enforce()
        return outage.succeeded()
      } catch (error) {
        if (!hasCode(error, 'E_STORE_UNAVAILABLE') || this.options.stopWhenEmpty) throw error
        outage.failed(error)
        await resolvesWithin(this.#stopRequested.promise, 1000)
      }
    }
  }

  #hear(signal: Signal): void {
    this.#consumer.hear(signal)
    if (signal.type === 'schedule' || signal.type === 'missed') this.#schedules.wake()
    if (signal.type === 'missed') this.#lookout.refresh()
  }

  async #stopIfEmpty(): Promise<void> {
    try {
      if (await this.#consumer.keys.expectJobs()) return
    } catch (error) {
      return this.#outage('look for jobs that wait for a key').failed(error)
    }
    try {
      if (await this.#upkeep.emptyOutbox()) return
    } catch (error) {
      this.#outage('relay the jobs in its outbox').failed(error)
    }
    if (await this.#lookout.confirmsEmpty()) await this.stop()
  }

  /** Nothing is about to kill the process, and a job cut short at each limit might never finish. */
  async #retire(reached: ReachedLimit): Promise<void> {
    const drained = this.#consumer.drain()
    const { onLimit } = this.options.hooks
    if (onLimit) onLimit(reached)
    else this.#runtime.logger.info({ limit: reached.limit }, reached.message)
    this.#heartbeat.stopping = true
    await drained
    await this.stop()
  }

  async #shutDown(): Promise<void> {
    const { beforeDrain } = this.options.hooks
    const drain = () => this.#consumer.drain()
    const drained = beforeDrain && this.#started ? beforeDrain().then(drain) : drain()
    if (!this.#started) return this.#consumer.close()

    this.#heartbeat.stopping = true
    const tasksEnded = Promise.all([this.#schedules.stop(), this.#upkeep.stop()])
    await resolvesWithin(
      Promise.race([drained.then(() => this.#alsoAwaited), this.#hurry.promise]),
      this.options.shutdownTimeoutMs
    )
    void drain()
    this.cutJobsShort = this.#consumer.isRunningJobs

    const lastWrites = this.#lastWrites(tasksEnded).catch((error: unknown) => {
      this.#runtime.logger.error(
        { err: safeError(error) },
        'The worker could not sign off with its store'
      )
    })
    const signedOff = await resolvesWithin(lastWrites, LAST_WRITES_MS)
    if (!signedOff) {
      this.#runtime.logger.error('The store did not answer; unrecorded jobs run again once stalled')
      this.#heartbeat.giveUp()
    }
    void this.#lookout.stop()
    this.#unsubscribe?.()
    this.#consumer.close()
    this.leftWorkRunning = !signedOff || this.#consumer.leases.held.size > 0 || hasOverrunningJob()
    this.#announce('queue:worker:stopped')
  }

  async #lastWrites(tasksEnded: Promise<unknown>): Promise<void> {
    try {
      await this.#consumer.handBack()
    } finally {
      await Promise.all([tasksEnded, this.#lookout.stop(), this.#heartbeat.stop()])
    }
  }

  #outage(activity: string): OutageLog {
    return new OutageLog(this.#runtime.logger, activity)
  }

  #announce(event: 'queue:worker:started' | 'queue:worker:stopped'): void {
    const { queues, concurrency } = this.options
    this.#runtime.events.emit(event, { workerId: this.id, queues, concurrency })
  }
}
