import { AsyncResource } from 'node:async_hooks'

import type { JobReference } from '../definition/job_class.ts'
import { stopWatching, watchUnsent, type Origin } from './unsent.ts'

let originOf: (builder: AwaitedBuilder<unknown>) => Origin

/** For a builder of which an error has already spoken. Ignores anything else. */
export function excuseBuilder(value: unknown): void {
  if (value instanceof AwaitedBuilder) stopWatching(originOf(value))
}

/** A builder that does its work when it is awaited, and is warned of if it never is. */
export abstract class AwaitedBuilder<Result> implements PromiseLike<Result> {
  /** `await storage.run(value, () => Job.dispatch())` awaits outside the context that it is to carry. */
  #scope = new AsyncResource('queue.dispatch')
  #origin: Origin

  /** What `catch` or `finally` began, so that a later `await` does not send it again. */
  #begun?: Promise<Result>

  /** `method` is the static method that the app called, such as "dispatch". */
  constructor(job: JobReference, method: string) {
    this.#origin = watchUnsent(this, job, method)
  }

  static {
    originOf = (builder) => builder.#origin
  }

  run(): Promise<Result> {
    stopWatching(this.#origin)
    return this.send()
  }

  then<Fulfilled = Result, Rejected = never>(
    onFulfilled?: ((value: Result) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null
  ): Promise<Fulfilled | Rejected> {
    return (this.#begun ?? this.#runInScope()).then(onFulfilled, onRejected)
  }

  catch<Rejected = never>(
    onRejected?: ((reason: Error & { code?: string }) => Rejected | PromiseLike<Rejected>) | null
  ): Promise<Result | Rejected> {
    return (this.#begun ??= this.#runInScope()).catch(onRejected)
  }

  finally(onFinally?: (() => void) | null): Promise<Result> {
    return (this.#begun ??= this.#runInScope()).finally(onFinally)
  }

  protected abstract send(): Promise<Result>

  /** Runs the checks of a method. A builder that has thrown was not forgotten. */
  protected checked<Value>(read: () => Value): Value {
    try {
      return read()
    } catch (error) {
      stopWatching(this.#origin)
      throw error
    }
  }

  #runInScope(): Promise<Result> {
    stopWatching(this.#origin)
    return this.#scope.runInAsyncScope(this.run, this)
  }
}
