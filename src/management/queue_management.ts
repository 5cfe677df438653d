import { listBlockers } from './blockers.ts'
import { whyHeldUp } from './reasons.ts'
import { readPage } from './job_lister.ts'
import { reportFailures, type FailureOptions } from './failures.ts'
import { JobSieve, type Viewer } from './sieve.ts'
import { parseDuration, type Duration } from '../support/duration.ts'
import { checkChainFilter, LatestSteps } from './chain_list.ts'
import { reportJobHistory, reportJobStats } from './job_stats.ts'
import { BulkChange } from './bulk_change.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { MINUTES_PER_DAY, reportActivity } from './activity.ts'
import { STATES_BY_ACTION, type JobAction } from './actions.ts'
import type { JobState, JobStore } from '../stores/contract/main.ts'
import * as checks from '../support/checks.ts'
import * as records from './records.ts'
import * as input from './input.ts'
import type * as Types from './types.ts'
import type * as Insight from './insight_types.ts'
import { listKeys } from './keys.ts'
import type { OutboxStatus } from './outbox_types.ts'
import { outboxStatus } from './outbox.ts'

const DEPENDENTS_SHOWN = 50

/** What needs attention comes first, and the long tail of completed jobs last. */
const LISTING_ORDER: readonly JobState[] = [
  'active',
  'failed',
  'pending',
  'delayed',
  'blocked',
  'cancelled',
  'completed',
]

function reveals(options: Types.RevealOptions = {}): boolean {
  checks.checkKeys(options, 'options', ['reveal'])
  return checks.checkBoolean(options.reveal ?? false, 'reveal')
}

function minutesOf(options: { minutes?: number }): number {
  checks.checkKeys(options, 'options', ['minutes'])
  return checks.wholeNumber(options.minutes ?? 60, 'minutes', 1, MINUTES_PER_DAY)
}

function skipped(sieve: JobSieve | undefined): { skippedPayloads?: true } {
  return sieve?.skippedPayloads ? { skippedPayloads: true } : {}
}

/** Looks at and changes the jobs of one adapter. Get one from `queue.manage()`. */
export class QueueManagement {
  #runtime: Runtime
  #adapter: string | undefined
  #viewer: Viewer | undefined

  /** @internal */
  constructor(runtime: Runtime, adapter: string | undefined, viewer?: Viewer) {
    if (adapter !== undefined) input.checkOneOf(adapter, 'adapter', runtime.settings.adapterNames)
    this.#runtime = runtime
    this.#adapter = adapter
    this.#viewer = viewer
  }

  /** Looked up for each call, so that it follows `queue.fake()`. */
  get #store(): JobStore {
    return this.#runtime.backend(this.#adapter).store
  }

  /** Every queue that has a job or is paused. `countUpTo` lets a SQL store stop counting early. */
  async queues(options: { countUpTo?: number } = {}): Promise<Types.QueueStatus[]> {
    checks.checkKeys(options, 'options', ['countUpTo'])
    const { countUpTo } = options
    const cap = countUpTo === undefined ? null : checks.wholeNumber(countUpTo, 'countUpTo', 1)
    const queues = await this.#store.countJobs({ cap })
    return queues.map(records.toQueueStatus)
  }

  /** One page of the jobs that match, state by state. */
  async jobs(options: Types.JobListOptions = {}): Promise<Types.JobList> {
    checks.checkKeys(options, 'options', [...input.FILTER_KEYS, 'limit', 'cursor'])
    const filter = input.checkFilter(options, LISTING_ORDER)
    const sieve = JobSieve.for(this.#store, filter, this.#viewer)
    const page = await readPage(this.#store, filter, sieve, options)
    return { ...page, jobs: page.jobs.map(records.toJobInfo), ...skipped(sieve) }
  }

  /** One page of the chains that match: the failed, the running, the cancelled, the completed. */
  async chains(options: Insight.ChainListOptions = {}): Promise<Insight.ChainList> {
    checks.checkKeys(options, 'options', ['state', 'name', 'limit', 'cursor'])
    const filter = checkChainFilter(options)
    const latest = new LatestSteps(this.#store, options.name)
    const { jobs, ...page } = await readPage(this.#store, filter, latest, options)
    return { chains: jobs.map((step) => latest.chainOf(step)), ...page }
  }

  /** The failed jobs, grouped by name and cause. */
  async failures(options: FailureOptions = {}): Promise<Insight.FailureReport> {
    checks.checkKeys(options, 'options', ['queue', 'name', 'groupId', 'limit', 'timeout'])
    return reportFailures(this.#store, input.checkFilter(options, ['failed']), {
      limit: input.checkLimit(options.limit),
      timeoutMs: parseDuration(options.timeout ?? '2s', 'timeout'),
    })
  }

  /** By job name, slowest first, for the last `minutes`: an hour by default, and a day at most. */
  async jobStats(options: { minutes?: number } = {}): Promise<Insight.JobStats[]> {
    return reportJobStats(this.#store, minutesOf(options))
  }

  /** The same figures for one name, over time. */
  async jobHistory(name: string, options: { minutes?: number } = {}): Promise<Insight.JobHistory> {
    return reportJobHistory(this.#store, checks.checkName(name, 'name'), minutesOf(options))
  }

  async job(id: string, options?: Types.RevealOptions): Promise<Types.JobDetails | null> {
    const reveal = reveals(options)
    const job = await this.#store.getJob(checks.checkName(id, 'job id'))
    if (!job) return null
    const reason = await whyHeldUp(this.#store, job)
    return records.toJobDetails(job, reason, await this.#store.getNotes(id), reveal)
  }

  async chain(id: string, options?: Types.RevealOptions): Promise<Types.ChainDetails | null> {
    const reveal = reveals(options)
    const chain = await this.#store.getChain(checks.checkName(id, 'chain id'))
    if (!chain) return null
    const dependents = await this.#store.getDependents(id, DEPENDENTS_SHOWN)
    return records.toChainDetails(chain, dependents, reveal)
  }

  /** The steps still on record, in order, starting at the position `from`. */
  async steps(
    chainId: string,
    options: { from?: number; limit?: number } = {}
  ): Promise<Types.JobInfo[]> {
    checks.checkKeys(options, 'options', ['from', 'limit'])
    checks.checkName(chainId, 'chain id')
    const steps = await this.#store.getSteps(chainId, input.checkRange(options))
    return steps.map(records.toJobInfo)
  }

  /** The chains that a step waits for, as declared. `incomplete` leaves out the completed ones. */
  async blockers(
    jobId: string,
    options: { from?: number; limit?: number; incomplete?: boolean } = {}
  ): Promise<Types.BlockerList> {
    checks.checkKeys(options, 'options', ['from', 'limit', 'incomplete'])
    checks.checkName(jobId, 'job id')
    const incomplete = checks.checkBoolean(options.incomplete ?? false, 'incomplete')
    return listBlockers(this.#store, jobId, input.checkRange(options), incomplete)
  }

  /** The keys that jobs wait for: those that a failed job halts, then those with the most jobs. */
  async keys(options: { limit?: number; timeout?: Duration } = {}): Promise<Types.KeyList> {
    checks.checkKeys(options, 'options', ['limit', 'timeout'])
    return listKeys(this.#store, {
      limit: input.checkLimit(options.limit),
      timeoutMs: parseDuration(options.timeout ?? '10s', 'timeout'),
    })
  }

  /** What has been committed and has yet to reach Redis. Null if the adapter has no outbox. */
  async outbox(): Promise<OutboxStatus | null> {
    const { outbox } = this.#runtime.backend(this.#adapter)
    return outbox ? outboxStatus(outbox) : null
  }

  /** Removes a refused row of the outbox, with its jobs. False if there is no such row. */
  async discardOutboxRow(id: string): Promise<boolean> {
    checks.checkName(id, 'row id')
    return (await this.#runtime.backend(this.#adapter).outbox?.discard(id)) ?? false
  }

  /** Oldest first. */
  async workers(): Promise<Types.WorkerInfo[]> {
    const workers = await this.#store.listWorkers()
    return workers
      .sort((a, b) => a.startedAt - b.startedAt || a.id.localeCompare(b.id))
      .map(records.toWorkerInfo)
  }

  /** Attempts that ended in the last `minutes`: a day by default, and at most. */
  async activity(
    options: { minutes?: number; queue?: string } = {}
  ): Promise<Types.ActivityReport> {
    checks.checkKeys(options, 'options', ['minutes', 'queue'])
    const { minutes = MINUTES_PER_DAY, queue } = options
    return reportActivity(
      this.#store,
      checks.wholeNumber(minutes, 'minutes', 1, MINUTES_PER_DAY),
      queue === undefined ? undefined : checks.checkName(queue, 'queue')
    )
  }

  /** No worker starts a job of this queue until it is resumed. Running jobs finish. */
  async pause(queue: string): Promise<void> {
    await this.#store.setPaused(checks.checkName(queue, 'queue'), true)
  }

  async resume(queue: string): Promise<void> {
    await this.#store.setPaused(checks.checkName(queue, 'queue'), false)
  }

  /** Runs a failed or cancelled job again, with all its retries. */
  retry(id: string): Promise<Types.JobChangeResult> {
    return this.#changeOne('retry', id)
  }

  /** Ends a delayed job's wait. */
  runNow(id: string): Promise<Types.JobChangeResult> {
    return this.#changeOne('runNow', id)
  }

  /** Ends an unfinished job. If it is running, its signal aborts. */
  cancel(id: string): Promise<Types.JobChangeResult> {
    return this.#changeOne('cancel', id)
  }

  /** Removes a job that is not running. A chain's latest step takes the chain with it. */
  delete(id: string): Promise<Types.JobChangeResult> {
    return this.#changeOne('delete', id)
  }

  retryMany(
    jobs: Types.JobSelection,
    options?: Types.BulkChangeOptions
  ): Promise<Types.BulkChangeResult> {
    return this.#changeMany('retry', jobs, options)
  }

  runNowMany(
    jobs: Types.JobSelection,
    options?: Types.BulkChangeOptions
  ): Promise<Types.BulkChangeResult> {
    return this.#changeMany('runNow', jobs, options)
  }

  cancelMany(
    jobs: Types.JobSelection,
    options?: Types.BulkChangeOptions
  ): Promise<Types.BulkChangeResult> {
    return this.#changeMany('cancel', jobs, options)
  }

  deleteMany(
    jobs: Types.JobSelection,
    options?: Types.BulkChangeOptions
  ): Promise<Types.BulkChangeResult> {
    return this.#changeMany('delete', jobs, options)
  }

  async #changeOne(action: JobAction, id: string): Promise<Types.JobChangeResult> {
    const { refusals } = await this.#changeMany(action, [id])
    return refusals[0] ?? { id, outcome: 'done', reason: null }
  }

  async #changeMany(
    action: JobAction,
    jobs: Types.JobSelection,
    options: Types.BulkChangeOptions = {}
  ): Promise<Types.BulkChangeResult> {
    const change = new BulkChange(this.#runtime, this.#store, action, input.checkBulk(options))
    if (Array.isArray(jobs)) return change.ofIds(jobs.map((id) => checks.checkName(id, 'job id')))
    const filter = input.checkSelection(jobs, STATES_BY_ACTION[action])
    const sieve = JobSieve.for(this.#store, filter, this.#viewer)
    return { ...(await change.ofFilter(filter, sieve)), ...skipped(sieve) }
  }
}
