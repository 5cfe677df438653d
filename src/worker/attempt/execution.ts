import { errors, QueueManager } from '@boringnode/queue'
import type { JobClass } from '@boringnode/queue/types'

import { permanent } from './failure.ts'
import { logAfterAbort, logBlocked } from './observers.ts'
import { BaseJob } from '../../jobs/definition/base_job.ts'
import { startTimer } from '../../support/timers.ts'
import { E_INVALID_COMPLETION } from '../errors.ts'
import { untraced } from '../../support/untraced.ts'
import { validatePayload } from '../../jobs/payloads/schema.ts'
import { E_PAYLOAD_REJECTED } from '../../jobs/errors.ts'
import { runMiddleware } from '../../jobs/context/middleware.ts'
import type { AttemptControls, JobContext } from '../../jobs/context/job_context.ts'
import { giveBlockers, loadBlockers } from '../../chains/blockers.ts'
import type { ResolvedOptions } from '../../jobs/definition/option_resolver.ts'
import type { AnyJobClass, RunnableJob } from '../../jobs/definition/job_class.ts'
import type { ClaimedJob } from '../../stores/contract/main.ts'
import type { DurableRun } from '../../durable/durable_run.ts'

type RunningAttempt = AttemptControls & {
  readonly context: JobContext
  readonly durable?: DurableRun
  starting(): void
}

/** How far past its timeout a job may end, or be timed out, on an event loop that is not blocked. */
const TIMER_PRECISION_MS = 5
const LATE_TIMER_MS = 100

let overrunning = 0

/** Whether a job that was interrupted is still running in this process, with no worker waiting for it. */
export function hasOverrunningJob(): boolean {
  return overrunning > 0
}

/** The app's code in one attempt: schema, construction, middleware and `execute`, under a timeout. */
export class Execution {
  payload: unknown
  timedOut = false

  #attempt: RunningAttempt
  #job: ClaimedJob
  #jobClass: AnyJobClass
  #options: ResolvedOptions
  #instance?: RunnableJob
  #startedAt = 0
  #cancelTimeout?: () => void

  /** Set while something waits for `run`. */
  #reject?: (error: unknown) => void
  #abandon?: (error: Error) => void

  constructor(
    attempt: RunningAttempt,
    job: ClaimedJob,
    jobClass: AnyJobClass,
    options: ResolvedOptions
  ) {
    this.#attempt = attempt
    this.#job = job
    this.#jobClass = jobClass
    this.#options = options
    this.payload = attempt.payload
  }

  /** What `execute` returned. */
  run(): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#reject = reject
      void this.#runToEnd(resolve)
    })
  }

  /** Ends `run` with `error` and aborts the signal, without waiting. False if `run` has ended. */
  interrupt(error: Error): boolean {
    if (!this.#reject) return false
    this.#reject(error)
    this.#reject = undefined
    this.#cancelTimeout?.()
    overrunning++
    this.#attempt.abort(error)
    return true
  }

  /** For code that will never be resumed: its middleware and its attempt go on as if it had thrown. */
  abandon(error: Error): void {
    this.#abandon?.(error)
  }

  /** Builds the job first if the attempt never got that far. */
  async callFailedHook(error: Error): Promise<void> {
    if (!this.#instance && !this.#jobClass.prototype.failed) return
    const instance = this.#instance ?? this.#hydrate(await this.#construct())
    await instance.failed?.(error)
  }

  async #runToEnd(resolve: (result: unknown) => void): Promise<void> {
    const { timeoutMs } = this.#options
    if (timeoutMs !== null) this.#startTimeout(timeoutMs)
    try {
      if (this.#jobClass.schema) await this.#validate(this.#jobClass.schema)
      const instance = this.#hydrate(await this.#construct())
      if (this.#job.blockerCount > 0) giveBlockers(instance, await this.#loadBlockers())
      resolve(await this.#run(instance))
    } catch (error) {
      if (this.#reject) this.#reject(error)
      else logAfterAbort(this.#attempt.context, error)
    }

    if (!this.#reject) overrunning--
    else if (timeoutMs !== null) this.#warnIfBlocked(timeoutMs, TIMER_PRECISION_MS)
    this.#reject = undefined
    this.#cancelTimeout?.()
  }

  #startTimeout(timeoutMs: number): void {
    this.#startedAt = performance.now()
    this.#cancelTimeout = startTimer(timeoutMs, () => {
      this.#warnIfBlocked(timeoutMs, LATE_TIMER_MS)
      this.timedOut = true
      this.interrupt(new errors.E_JOB_TIMEOUT([this.#job.name, timeoutMs]))
    })
  }

  #warnIfBlocked(timeoutMs: number, toleranceMs: number): void {
    const elapsedMs = performance.now() - this.#startedAt
    if (elapsedMs > timeoutMs + toleranceMs) logBlocked(this.#attempt.context, elapsedMs, timeoutMs)
  }

  #run(instance: RunnableJob): Promise<unknown> {
    if (this.#options.middleware.length === 0) return this.#execute(instance)
    return this.#withCheckpoints(() => this.#executeInMiddleware(instance))
  }

  #execute(instance: RunnableJob): Promise<unknown> {
    if (this.#job.keyed) this.#attempt.starting()
    return this.#withCheckpoints(() => instance.execute())
  }

  /**
   * Outlasts the checkpoints that `run` started, and rejects if it was suspended. It makes one
   * promise, since each one more shows in the rate of quick jobs.
   */
  #withCheckpoints(run: () => unknown): Promise<unknown> {
    const outer = this.#abandon
    return new Promise((resolve, reject) => {
      let hasEnded = false
      const end = (result: unknown, failure?: { thrown: unknown }): void => {
        if (hasEnded) return
        hasEnded = true
        const settle = (): void => {
          this.#abandon = outer
          if (failure) reject(failure.thrown)
          else resolve(result)
        }
        const { durable } = this.#attempt
        if (!durable) return settle()
        durable.flow.finish(failure).then(settle, (thrown: unknown) => {
          failure = { thrown }
          settle()
        })
      }
      const fail = (thrown: unknown): void => end(undefined, { thrown })
      this.#abandon = fail
      try {
        Promise.resolve(run()).then(end, fail)
      } catch (thrown) {
        fail(thrown)
      }
    })
  }

  #loadBlockers() {
    return untraced(() => loadBlockers(this.#attempt.backend.store, this.#job))
  }

  async #executeInMiddleware(instance: RunnableJob): Promise<unknown> {
    const { context } = this.#attempt
    let returned: { value: unknown } | undefined
    await runMiddleware(this.#options.middleware, context, async () => {
      // The attempt may have timed out or been cancelled while a middleware waited.
      context.signal.throwIfAborted()
      returned = { value: await this.#execute(instance) }
    })
    if (returned || this.#job.chainId === null) return returned?.value

    const problem = `is a chain step, and a middleware skipped it or caught its error, which leaves no output. Call rescheduleJob() or failJob() there instead`
    throw permanent(new E_INVALID_COMPLETION([this.#job.name, problem]))
  }

  async #validate(schema: NonNullable<AnyJobClass['schema']>): Promise<void> {
    try {
      this.payload = await validatePayload(this.#job.name, schema, this.payload)
    } catch (error) {
      // A validator that itself throws, say on a database lookup, is retried like any error.
      throw error instanceof E_PAYLOAD_REJECTED ? permanent(error) : error
    }
  }

  #construct(): RunnableJob | Promise<RunnableJob> {
    const jobClass = this.#jobClass as unknown as JobClass
    const factory = QueueManager.getJobFactory()
    return factory ? factory(jobClass) : this.#attempt.context.containerResolver.make(jobClass)
  }

  #hydrate(instance: RunnableJob): RunnableJob {
    const { context } = this.#attempt

    // Our jobs read the signal from the context, which makes one only if it is asked for.
    const signal = instance instanceof BaseJob ? undefined : context.signal
    instance.$hydrate(this.payload as never, context, signal)
    return (this.#instance = instance)
  }
}
