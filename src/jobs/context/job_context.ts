import { AsyncLocalStorage } from 'node:async_hooks'
import { Logger } from '@adonisjs/core/logger'
import type { Container, ContainerResolver } from '@adonisjs/core/container'
import type { ContainerBindings } from '@adonisjs/core/types'

import type { Backend } from '../backends.ts'
import { lazyLogger } from './lazy_logger.ts'
import type { Carriers } from './carrier.ts'
import { E_NOT_IN_JOB } from '../errors.ts'
import { carriedLabels } from './carried_labels.ts'
import type { ClaimedJob, Transaction } from '../../stores/contract/main.ts'

/** Add a property for each name in the config's `carry` to type `context.carried`. */
export interface CarriedValues {
  requestId?: string
}

/** What a running job can ask of its attempt. */
export interface AttemptControls {
  readonly signal: AbortSignal
  readonly payload: unknown
  readonly backend: Backend
  abort(reason: Error): void
  progress(percent: number): Promise<void>
  complete<T>(work: (trx: Transaction) => T | Promise<T>): Promise<T>

  /** Takes an uncaught exception or an unhandled rejection that has this attempt's context. */
  escaped(thrown: unknown, isException: boolean): void
}

/** The part of the runtime that a context reads. */
interface ContextRuntime {
  readonly logger: Logger
  readonly container: Container<ContainerBindings>
  readonly settings: { readonly carry: Carriers }
}

export const contextStorage = new AsyncLocalStorage<JobContext>()

let controlsOf: (context: JobContext) => AttemptControls | undefined

/** The current attempt. Read it anywhere with `JobContext.get()`, or have it injected. */
export class JobContext {
  static {
    controlsOf = (context) => (context && #controls in context ? context.#controls : undefined)
  }

  /** Null outside a job. */
  static get(): JobContext | null {
    return contextStorage.getStore() ?? null
  }

  static getOrFail(): JobContext {
    const context = contextStorage.getStore()
    if (!context) throw new E_NOT_IN_JOB(['JobContext'])
    return context
  }

  readonly jobId: string
  readonly name: string

  /** From 1. */
  readonly attempt: number
  readonly queue: string
  readonly priority: number
  readonly acquiredAt: Date
  readonly stalledCount: number
  readonly chainId: string | null
  readonly groupId: string | null

  /** What the config's `carry` captured at dispatch. */
  readonly carried: Readonly<CarriedValues & Record<string, unknown>>

  #runtime: ContextRuntime
  #controls: AttemptControls
  #logger?: Logger
  #resolver?: ContainerResolver<ContainerBindings>

  /** @internal */
  constructor(
    runtime: ContextRuntime,
    job: ClaimedJob,
    carried: Record<string, unknown>,
    controls: AttemptControls
  ) {
    this.jobId = job.id
    this.name = job.name
    this.attempt = job.attempts + 1
    this.queue = job.queue
    this.priority = job.priority
    this.acquiredAt = new Date(job.claimedAt)
    this.stalledCount = job.stalls
    this.chainId = job.chainId
    this.groupId = job.groupId
    this.carried = carried
    this.#runtime = runtime
    this.#controls = controls
  }

  get payload(): unknown {
    return this.#controls.payload
  }

  /** Aborts on a timeout, a cancellation, a lost claim, or a shutdown that cannot wait. */
  get signal(): AbortSignal {
    return this.#controls.signal
  }

  /** The app's logger, with the job's name, id and attempt on each line. */
  get logger(): Logger {
    return (this.#logger ??= lazyLogger(() =>
      this.#runtime.logger.child({
        ...carriedLabels(this.#runtime.settings.carry, this.carried),
        jobName: this.name,
        jobId: this.jobId,
        attempt: this.attempt,
        queue: this.queue,
        chainId: this.chainId ?? undefined,
      })
    ))
  }

  /** This attempt's own resolver, in which `JobContext` and `Logger` are this attempt's. */
  get containerResolver(): ContainerResolver<ContainerBindings> {
    if (!this.#resolver) {
      this.#resolver = this.#runtime.container.createResolver()
      this.#resolver.bindValue(JobContext, this)
      this.#resolver.bindValue(Logger, this.logger)
    }
    return this.#resolver
  }
}

/** `what` names the caller's feature for the error, when the job was not started by a worker. */
export function attemptOf(context: JobContext, what: string): AttemptControls {
  const controls = controlsOf(context)
  if (!controls) throw new E_NOT_IN_JOB([what])
  return controls
}
