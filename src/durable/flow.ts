import type { Scope } from './scope.ts'
import type { Mistakes } from './mistakes.ts'
import type { DurableHost } from './host.ts'
import { warnOnce } from '../support/warn_once.ts'
import { safeError } from '../support/safe_error.ts'
import { E_JOB_SUSPENDED, type Suspension } from './errors.ts'
import type { Receiver } from '../stores/contract/main.ts'

interface Waiter {
  receiver: Receiver
  reject(error: Error): void
}

/**
 * Decides where an attempt with checkpoints or receives stops.
 *
 * A job suspends only once no checkpoint is running, and no attempt ends before its checkpoints have.
 * Once a suspension has been thrown it is the attempt's outcome, whatever the job does with it.
 */
export class Flow {
  #host: DurableHost
  #mistakes: Mistakes
  #suspension?: Suspension

  /** Set while a job that has thrown waits for its other checkpoints. */
  #failing?: Suspension
  #running = new Set<object>()
  #waiters: Waiter[] = []
  #stopped = new Set<string>()
  #idle?: PromiseWithResolvers<void>

  constructor(host: DurableHost, mistakes: Mistakes) {
    this.#host = host
    this.#mistakes = mistakes
  }

  /** Why nothing new may start. */
  get stopReason(): Error | undefined {
    return this.#host.abortReason() ?? this.#suspension ?? this.#failing
  }

  get hasWaiter(): boolean {
    return this.#waiters.length > 0
  }

  /** For a place from which the job can resume with nothing repeated. */
  stopReasonAtCursor(): Error | undefined {
    if (!this.stopReason && this.#host.isStopping()) {
      this.#suspension = new E_JOB_SUSPENDED('to go on in another worker')
    }
    return this.stopReason
  }

  async during<Result>(task: object, run: () => Promise<Result>): Promise<Result> {
    this.#running.add(task)
    try {
      return await run()
    } finally {
      this.#leave(task)
    }
  }

  /** Rejects once the job suspends. */
  waitFor(receiver: Receiver): Promise<never> {
    return new Promise((_, reject) => {
      this.#waiters.push({ receiver, reject })
      this.#checkIdle()
    })
  }

  /** Throws at `place`. Code that catches that and comes back is in a loop, and is never resumed. */
  stop(reason: Error, place: string, scope: Scope | undefined): Promise<never> {
    for (const one of scope?.lineage ?? []) one.cutBy ??= reason
    if (!this.#stopped.has(place)) {
      this.#stopped.add(place)
      return Promise.reject(reason)
    }
    if (reason === this.#suspension) this.warnOfSwallowing()
    for (const one of scope?.lineage ?? []) this.#leave(one)
    this.#host.abandon(reason)
    return new Promise(() => {})
  }

  /** The job's code has returned or thrown. Rejects if it has made a mistake, or is suspended. */
  async finish(failure?: { thrown: unknown }): Promise<void> {
    if (this.#running.size > 0 || this.hasWaiter) {
      if (failure) this.#failing = new E_JOB_SUSPENDED('since another part of it has thrown')
      await (this.#idle ??= Promise.withResolvers()).promise
      this.#failing = undefined
    }
    if (this.#mistakes.first) throw this.#mistakes.first
    if (!this.#suspension) return
    if (failure?.thrown !== this.#suspension) this.warnOfSwallowing(failure)
    throw this.#suspension
  }

  warnOfSwallowing(failure?: { thrown: unknown }): void {
    const { runtime, job } = this.#host
    const details = {
      jobName: job.name,
      jobId: job.id,
      ...(failure && { err: safeError(failure.thrown) }),
    }
    const message = `"${job.name}" went on after receive() or advance() had thrown E_JOB_SUSPENDED. It is suspended all the same, and what it did next may be done again. Await the call, and in a catch around it, throw that error on`
    warnOnce(runtime.logger, details, message)
  }

  #leave(task: object): void {
    this.#running.delete(task)
    this.#checkIdle()
  }

  /** The turn lets the code after a checkpoint start the next, or its error reach the attempt. */
  #checkIdle(): void {
    if (this.#running.size > 0 || !(this.hasWaiter || this.#idle)) return
    setImmediate(() => {
      if (this.#running.size > 0) return
      if (this.hasWaiter) this.#suspend(this.#waiters.splice(0))
      this.#idle?.resolve()
      this.#idle = undefined
    })
  }

  #suspend(waiters: Waiter[]): void {
    const [{ receiver }] = waiters
    if (!this.stopReason) {
      const reason = `to wait for the message "${receiver.key.scope}"`
      this.#suspension = new E_JOB_SUSPENDED(reason, receiver)
    }
    for (const waiter of waiters) {
      this.#stopped.add(waiter.receiver.key.id)
      waiter.reject(this.stopReason!)
    }
  }
}
