import { Execution } from './execution.ts'
import { catchEscapes } from './escapes.ts'
import { traceAttempt } from './tracing.ts'
import { RunningJob } from './running_job.ts'
import type { Success } from './success.ts'
import { judgeUnknownJob } from './unknown_job.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import { performWithCarried } from './with_carried.ts'
import { safeError } from '../../support/safe_error.ts'
import type { Outcome } from '../../stores/contract/main.ts'
import { contextStorage } from '../../jobs/context/job_context.ts'
import { JobTransactions } from './transactions/job_transactions.ts'
import type { AnyJobClass } from '../../jobs/definition/job_class.ts'
import { emitEnded, emitStarted, logFailure, runHook } from './observers.ts'
import { E_CLAIM_LOST, E_JOB_CANCELLED, E_WORKER_STOPPING } from '../errors.ts'
import { judgeFailure, permanent, type FailedRun, type Failure } from './failure.ts'
import type { AttemptHost, AttemptReport, AttemptStatus, HeldJob, SettleStatus } from './types.ts'
import { warnOnce } from '../../support/warn_once.ts'
import { KeptLogs, keepsJob } from './kept_logs.ts'
import { giveKey } from './late_key.ts'

/**
 * One run of one claimed job, the same for workers, `sync` and tests.
 *
 * ```
 * restore carried values → execute ─ returns → settle as complete or continue
 *                             │    └ throws  → settle as retry, fail or release → hooks
 *                             ├ receive()    → settled as suspend, if it finds no message
 *                             ├ complete()   → settled in the app's transaction
 *                             └ handBack()   → settled as release; what follows is ignored
 * ```
 *
 * Transactions that the job left open are rolled back before each settlement, and after the hooks.
 */
export class Attempt extends RunningJob {
  #startedAt = performance.now()
  #durationMs?: number
  #handedBack = false

  constructor(runtime: Runtime, host: AttemptHost, held: HeldJob) {
    super(runtime, host, held)
    catchEscapes()
  }

  /** Its own result may have ended the claim, though code after `complete` or a hook runs on. */
  get hasResult(): boolean {
    return this.completion?.committed !== undefined || this.#durationMs !== undefined
  }

  /** With `verdict`, the job fails with that error instead of running. */
  run(verdict?: Error): Promise<AttemptReport> {
    const { payload, meta, unreadable } = this.input
    const refusal = verdict ?? unreadable
    if (refusal) this.obstacle = permanent(refusal)
    return traceAttempt(this.job, payload, meta.trace, () =>
      contextStorage.run(this.context, () =>
        meta.carried ? this.#performWithCarried() : this.#perform()
      )
    )
  }

  /** `execute` is about to be called, for a job that holds a key. */
  starting(): void {
    const rate = this.options.limit?.terms.rate
    if (!rate) return
    const claim = { id: this.job.id, queue: this.job.queue, token: this.held.token }
    this.host.keys.starts.add({ claim, hasEnded: () => this.hasResult }, rate.perMs)
  }

  /** The store no longer has the claim, which is no loss if this attempt's own result ended it. */
  claimEnded(): void {
    const lose = () => this.abort(new E_CLAIM_LOST())
    if (this.completion?.awaitsCommit) void this.completion.running?.catch(lose)
    else if (!this.hasResult) lose()
  }

  /** Gives the job up at no cost to it. Does nothing if its result is already on its way. */
  async handBack(): Promise<void> {
    if (this.#durationMs !== undefined) return
    this.#handedBack = true
    this.abort(new E_WORKER_STOPPING())
    await this.transactions.end(false)
    if (!this.completion?.committed) await this.#settle({ type: 'release', due: null })
  }

  /** A transaction that a `restore` opens around the attempt is its to end, after the settlement. */
  async #performWithCarried(): Promise<AttemptReport> {
    const ofRestore = this.transactions
    try {
      return await performWithCarried(this.runtime.settings.carry, this.context, (obstacle) => {
        this.obstacle ??= obstacle
        if (!obstacle) this.transactions = new JobTransactions(this.context)
        return this.#perform()
      })
    } finally {
      await ofRestore.end(true)
    }
  }

  async #perform(): Promise<AttemptReport> {
    const { runtime, job, context } = this
    const jobClass = runtime.registry.get(job.name, job.id) ?? (await this.#findClass())
    let success: Success
    try {
      this.options = runtime.options.resolve(jobClass, job.queue)
      if (!jobClass) return await this.#fail(judgeUnknownJob(this.input.meta, this.#failedRun()))
      if (this.options.keptLogLines > 0) {
        this.logs = new KeptLogs(runtime, this.held, context, this.options)
      }
      this.execution = new Execution(this, job, jobClass, this.options)
      if (this.obstacle) throw this.obstacle

      const { limit } = this.options
      if (!limit && job.keyed) this.host.keys.noteUnlimited?.(job)
      if (limit && !job.keyed && this.host.keys.areEnforced) {
        const report = await this.#fail(await giveKey(jobClass, limit, this.input.payload))
        return { ...report, lackedKey: true }
      }

      emitStarted(runtime, context)
      const result = await this.execution.run()
      if (this.completion?.running) await this.completion.running
      const judged = this.completion?.committed ?? this.judgeSuccess(result)
      success = judged instanceof Promise ? await judged : judged
    } catch (thrown) {
      if (!this.completion?.committed) return this.#caught(thrown)
      context.logger.error({ err: safeError(thrown) }, 'Job threw after complete() had committed')
      success = this.completion.committed
    }
    return await this.#succeed(success)
  }

  async #succeed({ outcome, next }: Success): Promise<AttemptReport> {
    const committed = this.completion?.committed
    this.#executed()
    const rollingBack = this.transactions.end(true)
    if (rollingBack) await rollingBack
    if (this.#handedBack && !committed) return this.#end('released', 'applied')

    const saveLogs = !committed && this.logs && keepsJob(outcome) && this.logs.take()
    if (saveLogs) await saveLogs(this.backend.store)

    let settled: SettleStatus
    try {
      settled = committed ? 'applied' : await this.#settle(outcome)
    } catch (error) {
      return this.#caught(error)
    }
    if (next && settled === 'applied') this.runtime.events.dispatched(next)
    return this.#end('completed', settled, next && { nextJobId: next.batch.items[0].id })
  }

  #caught(thrown: unknown): Promise<AttemptReport> {
    this.options ??= this.runtime.options.resolve(undefined, this.job.queue)
    return this.#fail(judgeFailure(thrown, this.#failedRun()))
  }

  async #fail(failure: Failure): Promise<AttemptReport> {
    const { status, error, delayMs, outcome } = failure
    this.#executed()
    if ('wholeKey' in outcome && outcome.wholeKey && !this.options.limit) {
      const message = `"${this.job.name}" has no limit, so wholeKey holds back no other job. Give it "options.limit"`
      warnOnce(this.runtime.logger, {}, message)
    }
    const isIgnored = this.#handedBack || this.abortReason instanceof E_JOB_CANCELLED
    const saveLogs = !failure.storeIsFull && keepsJob(outcome) && this.logs?.take()
    if (!isIgnored) logFailure(this.runtime, this.context, failure)
    this.completion?.interrupt(error ?? new E_CLAIM_LOST())
    const rollingBack = this.transactions.end(false)
    if (rollingBack) await rollingBack
    if (this.#handedBack) return this.#end('released', 'applied')

    if (saveLogs) await saveLogs(this.backend.store)
    const settled = await this.#settle(outcome)
    const receiver = outcome.type === 'suspend' ? outcome.receiver : undefined
    const report = this.#end(status, settled, { error, delayMs, receiver })
    if (settled !== 'stale' && status !== 'rescheduled' && error)
      await this.#runHooks(error, failure)
    return report
  }

  async #runHooks(error: Error, { status, hookError }: Failure): Promise<void> {
    const { context, transactions } = this
    const hook = async (name: string, call: () => unknown): Promise<void> => {
      transactions.attend()
      await runHook(context, name, call)
      await transactions.end(true)
    }
    if (hookError && !this.input.unreadable) {
      await hook('failed()', () => this.execution?.callFailedHook(hookError))
    }
    const { onFailure } = this.runtime.settings
    const willRetry = status === 'retrying'
    if (onFailure) await hook('onFailure', () => onFailure(error, context, { willRetry }))
  }

  #end(status: AttemptStatus, settled: SettleStatus, more?: Partial<AttemptReport>): AttemptReport {
    const { job, context } = this
    const report: AttemptReport = { job, context, status, durationMs: this.#durationMs! }
    if (settled === 'applied') Object.assign(report, more)
    else if (this.abortReason instanceof E_JOB_CANCELLED) report.status = 'cancelled'
    else report.status = settled === 'stale' ? 'lost' : 'unconfirmed'
    emitEnded(this.runtime, report)
    return report
  }

  #executed(): void {
    if (this.#durationMs !== undefined) return
    this.#durationMs = performance.now() - this.#startedAt
    this.host.executed(this.held, this.#durationMs)
  }

  async #findClass(): Promise<AnyJobClass | undefined> {
    const { registry } = this.runtime
    await runHook(this.context, 'Loading jobs', () => registry.loadAll())
    return registry.get(this.job.name) ?? registry.heirOf(this.job.name)
  }

  #failedRun(): FailedRun {
    return {
      job: this.job,
      options: this.options,
      settings: this.runtime.settings,
      elapsedMs: performance.now() - this.#startedAt,
      timedOut: this.execution?.timedOut ?? false,
      immediateRetries: this.host.immediateRetries,
    }
  }

  #settle(outcome: Outcome): Promise<SettleStatus> {
    return this.host.settle(this.settlement(outcome))
  }
}
