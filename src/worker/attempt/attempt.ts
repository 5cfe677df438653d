import { logThrown, toError } from './thrown.ts'
import { Execution } from './execution.ts'
import { traceAttempt } from './tracing.ts'
import { judgeUnknownJob } from './unknown_job.ts'
import { withCarried } from '../../jobs/context/carry.ts'
import type { Backend } from '../../jobs/backends.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import { settleInTransaction } from './transaction.ts'
import { invalidOption } from '../../support/errors.ts'
import { judgeSuccess, type Success } from './success.ts'
import type { AnyJobClass } from '../../jobs/definition/job_class.ts'
import { readStoredInput, type StoredInput } from './stored_input.ts'
import type { ResolvedOptions } from '../../jobs/definition/option_resolver.ts'
import { emitEnded, emitStarted, logFailure, runHook } from './observers.ts'
import { judgeFailure, permanent, type FailedRun, type Failure } from './failure.ts'
import {
  E_CLAIM_LOST,
  E_INVALID_COMPLETION,
  E_JOB_CANCELLED,
  E_WORKER_STOPPING,
} from '../errors.ts'
import { contextStorage, JobContext, type AttemptControls } from '../../jobs/context/job_context.ts'
import type { AttemptHost, AttemptReport, AttemptStatus, HeldJob, SettleStatus } from './types.ts'
import type { ClaimedJob, Outcome, Settlement, Transaction } from '../../stores/contract/main.ts'

/**
 * One run of one claimed job, the same for workers, `sync` and tests.
 *
 * ```
 * restore carried values → execute ─ returns → settle as complete or continue
 *                             │    └ throws  → settle as retry, fail or release → hooks
 *                             ├ complete()   → settled in the app's transaction
 *                             └ handBack()   → settled as release; what follows is ignored
 * ```
 */
export class Attempt implements AttemptControls {
  readonly context: JobContext

  #runtime: Runtime
  #host: AttemptHost
  #job: ClaimedJob
  #held: HeldJob
  #input: StoredInput
  #options!: ResolvedOptions
  #execution?: Execution
  #controller?: AbortController
  #abortReason?: Error
  #startedAt = performance.now()
  #durationMs?: number
  #completing?: Promise<unknown>
  #awaitsCommit = false
  #committed?: Success
  #handedBack = false

  constructor(runtime: Runtime, host: AttemptHost, held: HeldJob) {
    const { job } = held
    this.#runtime = runtime
    this.#host = host
    this.#job = job
    this.#held = held
    this.#input = readStoredInput(job)
    this.context = new JobContext(runtime, job, this.#input.carried, this)
  }

  get payload(): unknown {
    return this.#execution ? this.#execution.payload : this.#input.payload
  }

  get backend(): Backend {
    return this.#host.backend
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.#abortReason) this.#controller.abort(this.#abortReason)
    return this.#controller.signal
  }

  /** Its own result may have ended the claim, though code after `complete` or a hook runs on. */
  get hasResult(): boolean {
    return this.#committed !== undefined || this.#durationMs !== undefined
  }

  /** With `verdict`, the job fails with that error instead of running. */
  run(verdict?: Error): Promise<AttemptReport> {
    const { payload, meta } = this.#input
    const refusal = verdict ?? this.#input.unreadable
    return traceAttempt(this.#job, payload, meta.trace, () =>
      contextStorage.run(this.context, () =>
        meta.carried
          ? this.#performWithCarried(refusal)
          : this.#perform(refusal && permanent(refusal))
      )
    )
  }

  abort(reason: Error): void {
    this.#abortReason ??= reason
    this.#controller?.abort(reason)
  }

  /** The store no longer has the claim, which is no loss if this attempt's own result ended it. */
  claimEnded(): void {
    const lose = () => this.abort(new E_CLAIM_LOST())
    if (this.#awaitsCommit) void this.#completing?.catch(lose)
    else if (!this.hasResult) lose()
  }

  /** Gives the job up at no cost to it. Does nothing if its result is already on its way. */
  async handBack(): Promise<void> {
    if (this.#durationMs !== undefined) return
    this.#handedBack = true
    this.abort(new E_WORKER_STOPPING())
    if (!this.#committed) await this.#settle({ type: 'release', due: null })
  }

  progress(percent: number): Promise<void> {
    if (typeof percent !== 'number' || !(percent >= 0 && percent <= 100)) {
      return Promise.reject(invalidOption('progress', percent, 'a number from 0 to 100'))
    }
    return this.#host.reportProgress(this.#held, Math.round(percent))
  }

  async complete<T>(work: (trx: Transaction) => T | Promise<T>): Promise<T> {
    if (this.#completing || this.#committed) {
      const problem = 'called complete() twice. Make all of its writes in one call'
      throw new E_INVALID_COMPLETION([this.#job.name, problem])
    }
    const completing = this.#commit(work)
    this.#completing = completing
    try {
      return await completing
    } finally {
      this.#completing = undefined
      this.#awaitsCommit = false
    }
  }

  async #commit<T>(work: (trx: Transaction) => T | Promise<T>): Promise<T> {
    let result!: T
    let success!: Success
    if (this.#abortReason) throw this.#abortReason
    await settleInTransaction(this.#runtime, this.#host, async (trx) => {
      result = await work(trx)
      success = await this.#judgeSuccess(result, trx)
      if (this.#abortReason) throw this.#abortReason
      this.#awaitsCommit = true
      return this.#settlement(success.outcome)
    })
    this.#committed = success
    return result
  }

  async #performWithCarried(refusal: unknown): Promise<AttemptReport> {
    let performing: Promise<AttemptReport> | undefined
    const perform = async (): Promise<void> => {
      await (performing ??= this.#perform(refusal && permanent(refusal)))
    }
    try {
      await withCarried(this.#runtime.settings.carry, this.#input.carried, perform)()
      if (performing) return await performing
      throw invalidOption(
        'carry',
        Object.keys(this.#input.carried),
        'each restore() to call next()'
      )
    } catch (error) {
      if (!performing) return this.#perform(refusal ? permanent(refusal) : toError(error))
      const report = await performing
      logThrown(this.context.logger, 'error', error, 'A restore() in "carry" threw after the job')
      return report
    }
  }

  /** With `obstacle`, goes straight to handling it as if the job had thrown it. */
  async #perform(obstacle: unknown): Promise<AttemptReport> {
    const { registry, options } = this.#runtime
    const jobClass = registry.get(this.#job.name) ?? (await this.#findClass())
    let success: Success
    try {
      this.#options = options.resolve(jobClass, this.#job.queue)
      if (!jobClass) return await this.#fail(judgeUnknownJob(this.#input.meta, this.#failedRun()))
      this.#execution = new Execution(this, this.#job, jobClass, this.#options)
      if (obstacle) throw toError(obstacle)

      emitStarted(this.#runtime, this.context)
      const result = await this.#execution.run()
      if (this.#completing) await this.#completing
      const judged = this.#committed ?? this.#judgeSuccess(result)
      success = judged instanceof Promise ? await judged : judged
    } catch (thrown) {
      if (!this.#committed) return this.#caught(thrown)
      logThrown(this.context.logger, 'error', thrown, 'Job threw after complete() had committed')
      success = this.#committed
    }
    return await this.#succeed(success)
  }

  async #succeed({ outcome, next }: Success): Promise<AttemptReport> {
    this.#executed()
    if (this.#handedBack && !this.#committed) return this.#end('released', 'applied')

    let settled: SettleStatus
    try {
      settled = this.#committed ? 'applied' : await this.#settle(outcome)
    } catch (error) {
      return this.#caught(error)
    }
    if (next && settled === 'applied') this.#runtime.events.dispatched(next)
    return this.#end('completed', settled, next && { nextJobId: next.batch.items[0].id })
  }

  #caught(thrown: unknown): Promise<AttemptReport> {
    this.#options ??= this.#runtime.options.resolve(undefined, this.#job.queue)
    return this.#fail(judgeFailure(thrown, this.#failedRun()))
  }

  async #fail(failure: Failure): Promise<AttemptReport> {
    const { context } = this
    const { status, error, hookError, delayMs } = failure
    this.#executed()
    if (this.#handedBack) return this.#end('released', 'applied')
    if (!(this.#abortReason instanceof E_JOB_CANCELLED)) logFailure(context, failure)

    const settled = await this.#settle(failure.outcome)
    const report = this.#end(status, settled, { error, delayMs })
    if (settled === 'stale' || status === 'rescheduled' || !error) return report

    if (hookError && !this.#input.unreadable) {
      await runHook(context, 'failed()', () => this.#execution?.callFailedHook(hookError))
    }
    const { onFailure } = this.#runtime.settings
    const willRetry = status === 'retrying'
    await runHook(context, 'onFailure', () => onFailure?.(error, context, { willRetry }))
    return report
  }

  #end(status: AttemptStatus, settled: SettleStatus, more?: Partial<AttemptReport>): AttemptReport {
    const report: AttemptReport = {
      job: this.#job,
      context: this.context,
      status,
      durationMs: this.#durationMs!,
    }
    if (settled === 'applied') Object.assign(report, more)
    else if (this.#abortReason instanceof E_JOB_CANCELLED) report.status = 'cancelled'
    else report.status = settled === 'stale' ? 'lost' : 'unconfirmed'
    emitEnded(this.#runtime, report)
    return report
  }

  #executed(): void {
    if (this.#durationMs !== undefined) return
    this.#durationMs = performance.now() - this.#startedAt
    this.#host.executed(this.#held, this.#durationMs)
  }

  async #findClass(): Promise<AnyJobClass | undefined> {
    const { registry } = this.#runtime
    await runHook(this.context, 'Loading jobs', () => registry.loadAll())
    return registry.get(this.#job.name)
  }

  #judgeSuccess(result: unknown, trx?: Transaction): Success | Promise<Success> {
    const { backend } = this.#host
    const run = { runtime: this.#runtime, backend, job: this.#job, options: this.#options, trx }
    return judgeSuccess(result, run)
  }

  #failedRun(): FailedRun {
    return {
      job: this.#job,
      options: this.#options,
      settings: this.#runtime.settings,
      elapsedMs: performance.now() - this.#startedAt,
      timedOut: this.#execution?.timedOut ?? false,
      immediateRetries: this.#host.immediateRetries,
    }
  }

  #settlement(outcome: Outcome): Settlement {
    const { id, queue, chainId } = this.#job
    return { id, queue, token: this.#held.token, chainId, outcome }
  }

  #settle(outcome: Outcome): Promise<SettleStatus> {
    return this.#host.settle(this.#settlement(outcome))
  }
}
