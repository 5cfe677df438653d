import { Progress } from './progress.ts'
import { Completion } from './completion.ts'
import type { KeptLogs } from './kept_logs.ts'
import type { Execution } from './execution.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import type { Backend } from '../../jobs/backends.ts'
import type { AttemptHost, HeldJob } from './types.ts'
import { judgeSuccess, type Success } from './success.ts'
import { holdingConnection, isOnSqlite } from './transactions/held_connection.ts'
import { settleInTransaction } from './transactions/settle.ts'
import { safeError, toError } from '../../support/safe_error.ts'
import { awaitListed } from '../../support/await_listed.ts'
import { listenerScope } from '../../jobs/context/listener_scope.ts'
import { JobTransactions } from './transactions/job_transactions.ts'
import { readStoredInput, type StoredInput } from './stored_input.ts'
import type { ResolvedOptions } from '../../jobs/definition/option_resolver.ts'
import type { ClaimedJob, Outcome, Settlement, Transaction } from '../../stores/contract/main.ts'
import { contextStorage, JobContext, type AttemptControls } from '../../jobs/context/job_context.ts'
import { scopeStorage } from '../../durable/scope.ts'
import { DurableRun } from '../../durable/durable_run.ts'
import { E_JOB_SUSPENDED } from '../../durable/errors.ts'
import { E_CLAIM_LOST, E_JOB_CANCELLED } from '../errors.ts'
import { saveInTransaction, unlessAborted } from './transactions/notes.ts'
import { encryptsValues } from '../../jobs/payloads/encryption.ts'
import { E_NOT_IN_JOB } from '../../jobs/errors.ts'

/** The side of an attempt that the job's code reaches through its context. `Attempt` drives it. */
export abstract class RunningJob implements AttemptControls {
  readonly context: JobContext
  transactions: JobTransactions

  /** Set once the job has used a checkpoint or a receive. */
  durable?: DurableRun

  protected readonly runtime: Runtime
  protected readonly host: AttemptHost
  protected readonly held: HeldJob
  protected readonly job: ClaimedJob
  protected readonly input: StoredInput
  protected options!: ResolvedOptions
  protected execution?: Execution
  protected completion?: Completion
  protected logs?: KeptLogs
  protected abortReason?: Error

  /** Keeps the job from running, and is handled as if the job had thrown it. */
  protected obstacle?: Error

  #controller?: AbortController
  #progress?: Progress

  constructor(runtime: Runtime, host: AttemptHost, held: HeldJob) {
    this.runtime = runtime
    this.host = host
    this.held = held
    this.job = held.job
    this.input = readStoredInput(held.job)
    this.context = new JobContext(runtime, held.job, this.input.carried, this)
    this.transactions = new JobTransactions(this.context)
  }

  abstract get hasResult(): boolean

  get payload(): unknown {
    return this.execution ? this.execution.payload : this.input.payload
  }

  get backend(): Backend {
    return this.host.backend
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.abortReason) this.#controller.abort(this.abortReason)
    return this.#controller.signal
  }

  /** Abort listeners run in the caller's async context, and their errors must be known as the job's. */
  abort(reason: Error): void {
    this.abortReason ??= reason
    contextStorage.run(this.context, () => {
      this.completion?.interrupt(reason)
      this.transactions.leave()
      this.#controller?.abort(reason)
    })
  }

  progress(percent: number): Promise<void> {
    this.#progress ??= new Progress(this.context, this.options.timeoutMs, (value) =>
      this.host.reportProgress(this.held, value)
    )
    const inTransaction =
      this.completion?.isWorking ||
      this.transactions.anyOpen ||
      scopeStorage.getStore()?.isTransaction
    return this.#progress.report(percent, !inTransaction)
  }

  complete<T>(work: (trx: Transaction) => T | Promise<T>): Promise<T> {
    if (!this.durable || this.completion) return this.#complete(work)
    return this.durable.beforeComplete().then(() => this.#complete(work))
  }

  useDurable(): DurableRun {
    if (this.durable) return this.durable
    if (!this.execution) throw new E_NOT_IN_JOB(['checkpoints or receive()'])
    const { runtime, backend, job, host } = this
    const claim = { id: job.id, queue: job.queue, token: this.held.token }
    return (this.durable = new DurableRun({
      ...{ runtime, backend, job, claim },
      encrypts: encryptsValues(job, this.options),
      holdsNotes: host.keys.areEnforced,
      isStopping: () => host.isStopping(),
      isOver: () => this.hasResult || this.completion?.running !== undefined,
      abortReason: () => this.abortReason,
      hasTransactionAround: (scope) => this.transactions.openAround(scope).length > 0,
      locksStoreAround: (scope) =>
        this.transactions
          .openAround(scope)
          .some((trx) => isOnSqlite(trx) && backend.store.transactions?.joins(trx)),
      abandon: (error) => this.execution?.abandon(error),
      lose: () => this.#lose(),
      commit: (work) =>
        saveInTransaction(runtime, backend, claim, (trx) => {
          this.transactions.disown(trx)
          return unlessAborted(this.signal, () => this.#holding(trx, 'a checkpoint', work))
        }),
    }))
  }

  /** The signal of a cancellation may still be on its way. */
  async #lose(): Promise<Error> {
    const job = this.abortReason ? null : await this.backend.store.getJob(this.job.id)
    this.abort(job?.state === 'cancelled' ? new E_JOB_CANCELLED() : new E_CLAIM_LOST())
    return this.abortReason!
  }

  #complete<T>(work: (trx: Transaction) => T | Promise<T>): Promise<T> {
    this.completion ??= new Completion(this.job.name, {
      judge: (result, trx) => this.judgeSuccess(result, trx),
      commit: async (succeed) => {
        // The commit ends the claim, without which nothing can be stored.
        const mayBeKept = this.job.chainId !== null || this.options.keepCompleted !== null
        const saveLogs = mayBeKept && this.logs?.take()
        if (saveLogs) await saveLogs(this.backend.store)
        return settleInTransaction(this.runtime, this.host, this.job.id, async (trx) => {
          this.transactions.disown(trx)
          const { outcome } = await succeed(trx)
          return this.settlement(outcome)
        })
      },
    })
    if (this.abortReason) this.completion.interrupt(this.abortReason)
    return this.completion.complete((trx) =>
      this.#holding(trx, 'complete()', () => awaitListed(work(trx)))
    )
  }

  #holding<T>(trx: Transaction, feature: string, work: (trx: Transaction) => T | Promise<T>) {
    return holdingConnection(this.runtime, { trx, jobName: this.job.name, feature }, work)
  }

  escaped(thrown: unknown, isException: boolean): void {
    // The attempt has its suspension already, whether or not the job awaited it.
    if (thrown instanceof E_JOB_SUSPENDED && !isException) return
    const wasAborted = this.abortReason !== undefined
    const failsAttempt = !listenerScope.getStore() && this.#interrupt(toError(thrown))
    const { logger } = this.context
    const kind = isException ? 'An uncaught exception' : 'An unhandled rejection'

    // An attempt logs the error that it fails with, unless it was given up beforehand.
    if (failsAttempt && !wasAborted) logger.warn(`${kind} escaped the job, and fails this attempt`)
    else logger.error({ err: safeError(thrown) }, `${kind} escaped the job; its result stands`)
    this.host.escaped({ thrown, isException, failsAttempt })
  }

  protected judgeSuccess(result: unknown, trx?: Transaction): Success | Promise<Success> {
    const { runtime, backend, job, options } = this
    return judgeSuccess(result, { runtime, backend, job, options, trx })
  }

  protected settlement(outcome: Outcome): Settlement {
    const { id, queue, chainId, keyed } = this.job
    return { id, queue, token: this.held.token, chainId, keyed, outcome }
  }

  /** Whether the attempt had yet to get its result, and now fails with `error`. */
  #interrupt(error: Error): boolean {
    if (this.execution) return this.execution.interrupt(error)
    if (this.obstacle || this.options) return false
    this.obstacle = error
    return true
  }
}
