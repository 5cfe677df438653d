import { randomUUID } from 'node:crypto'
import type { AcquiredJob, JobData, JobRecord, JobRetention } from '@boringnode/queue/types'

import { decodeMeta } from '../jobs/payloads/meta.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { decode, encode } from '../jobs/payloads/codec.ts'
import { readOptions } from '../jobs/definition/option_layer.ts'
import type { AttemptError, ClaimedJob, JobStore, Outcome } from '../stores/contract/main.ts'
import type { JobHeader, Renewal, Retention } from '../stores/contract/main.ts'

const STATUS_OF_STATE = { blocked: 'delayed', cancelled: 'failed' } as const

interface HeldJob {
  job: ClaimedJob
  token: string
  renewedAt: number
}

/**
 * The `Adapter` contract settles a job by its id alone, so this keeps the token of each job that it
 * pops. Like any stale claim, a call for a job that it does not hold changes nothing.
 */
export class AdapterClaims {
  workerId: string = randomUUID()

  #store: JobStore
  #held = new Map<string, HeldJob>()

  /** The contract gives these only when it recovers jobs, which its worker does before it pops. */
  #leaseMs?: number
  #maxStalls = Infinity

  constructor(store: JobStore) {
    this.#store = store
  }

  async pop(queue: string): Promise<AcquiredJob | null> {
    while (true) {
      const token = randomUUID()
      const terms = { workerId: this.workerId, token, leaseMs: this.#lease(), sweep: true }
      const request = { ...terms, queues: [queue], limit: 1, blame: 'shared' as const }
      const { jobs } = await this.#store.exchange([], request)
      const [job] = jobs
      if (!job) return null

      this.#held.set(job.id, { job, token, renewedAt: performance.now() })

      // A job that has stalled before is claimed as not started, and would count no further stall.
      if (job.lastBlame !== null && (await this.renew(queue, [job.id])) === 0) continue
      try {
        if (job.stalls > this.#maxStalls) throw new Error(`The job stalled ${job.stalls} times`)
        return { ...toJobData(job), acquiredAt: job.claimedAt }
      } catch (error) {
        await this.fail(job.id, queue, error as Error, false)
      }
    }
  }

  complete(id: string, queue: string, removeOnComplete?: JobRetention): Promise<void> {
    return this.#settle(id, queue, (job) => {
      const { payload: limits, chains } = currentRuntime().settings
      const output = job.chainId ? encode(undefined, limits, 'an output') : null
      const retention = retentionOf(job, removeOnComplete, chains.keepCompletedMs)
      return { type: 'complete', output, retention }
    })
  }

  fail(id: string, queue: string, error?: Error, removeOnFail?: JobRetention): Promise<void> {
    return this.#settle(id, queue, (job) => {
      const retention = retentionOf(
        job,
        removeOnFail,
        currentRuntime().settings.chains.keepFailedMs
      )
      return { type: 'fail', error: toAttemptError(job, error), retention }
    })
  }

  retry(id: string, queue: string, retryAt?: Date): Promise<void> {
    const due = { afterMs: retryAt ? Math.max(0, retryAt.getTime() - Date.now()) : 0 }
    return this.#settle(id, queue, (job) => ({ type: 'retry', due, error: toAttemptError(job) }))
  }

  async renew(queue: string, ids: string[]): Promise<number> {
    const held = ids.flatMap((id) => this.#find(id, queue) ?? [])
    if (held.length === 0) return 0
    for (const one of held) one.renewedAt = performance.now()

    const { lost } = await this.#store.renew(held.map(toRenewal), this.#lease())
    for (const { id, token } of lost) this.#forget(id, token)
    return held.length - lost.length
  }

  /** Another worker's job is recovered when the lease that it was claimed with runs out. */
  async recover(queue: string, thresholdMs: number, maxStalls: number): Promise<number> {
    this.#leaseMs = Math.max(1, Math.ceil(thresholdMs))
    this.#maxStalls = maxStalls
    const before = performance.now() - thresholdMs
    const stalled = [...this.#held.values()].filter(
      ({ job, renewedAt }) => job.queue === queue && renewedAt < before
    )
    if (stalled.length > 0) await this.#store.renew(stalled.map(toRenewal), -1)
    for (const { job, token } of stalled) this.#forget(job.id, token)

    let count = 0
    for (let more = true; more;) {
      const result = await this.#store.maintain()
      count += result.recovered.filter((j) => j.queue === queue && j.stalls <= maxStalls).length
      more = result.more
    }
    return count
  }

  async record(id: string, queue: string): Promise<JobRecord | null> {
    const job = await this.#store.getJob(id)
    if (job?.queue !== queue) return null
    const { state } = job
    const status = state === 'blocked' || state === 'cancelled' ? STATUS_OF_STATE[state] : state
    return {
      status,
      data: toJobData(job),
      finishedAt: job.finishedAt ?? undefined,
      error: status === 'failed' ? job.lastError?.message : undefined,
    }
  }

  async #settle(id: string, queue: string, outcomeOf: (job: ClaimedJob) => Outcome): Promise<void> {
    const held = this.#find(id, queue)
    if (!held) return
    const { job, token } = held
    const settlement = { id, queue, token, chainId: job.chainId, outcome: outcomeOf(job) }
    const { finishedChains } = await this.#store.exchange([settlement], null)
    this.#forget(id, token)
    currentRuntime().events.chainsFinished(finishedChains)
  }

  #find(id: string, queue: string): HeldJob | undefined {
    const held = this.#held.get(id)
    return held?.job.queue === queue ? held : undefined
  }

  #forget(id: string, token: string): void {
    if (this.#held.get(id)?.token === token) this.#held.delete(id)
  }

  #lease(): number {
    return this.#leaseMs ?? currentRuntime().settings.worker.leaseMs
  }
}

function toRenewal({ job: { id, queue }, token }: HeldJob): Renewal {
  return { id, queue, token, blame: 'shared' }
}

function toJobData(job: JobHeader & { payload: string; meta: string }): JobData {
  return {
    id: job.id,
    name: job.name,
    payload: decode(job.payload),
    attempts: job.attempts,
    priority: job.priority,
    stalledCount: job.stalls,
    groupId: job.groupId ?? undefined,
    createdAt: job.createdAt,
    traceContext: decodeMeta(job.meta).trace,
  }
}

function toAttemptError(job: ClaimedJob, error?: Error): AttemptError {
  const message = error ? String(error.message ?? error) : 'The worker gave no reason'
  const name = String(error?.name ?? 'Error')
  return { attempt: job.attempts + 1, at: Date.now(), name, message, stack: error?.stack }
}

function retentionOf(
  job: ClaimedJob,
  remove: JobRetention | undefined,
  chainKeptMs: number | null
): Retention {
  if (job.chainId) return { ageMs: chainKeptMs, count: null }
  return readOptions({ removeOnComplete: remove }, 'options', job.name).keepCompleted ?? null
}
