import type { JobData } from '@boringnode/queue/types'

import { encodeMeta } from '../jobs/payloads/meta.ts'
import { E_DUPLICATE_JOB_ID } from './errors.ts'
import { newJobId } from '../support/job_id.ts'
import { dedupKey } from '../stores/dedup_key.ts'
import type { Backend } from '../jobs/backends.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { parseDuration } from '../support/duration.ts'
import { E_UNSUPPORTED_FEATURE } from '../stores/errors.ts'
import { isFinished, type DedupResult, type JobSummary } from '../stores/contract/main.ts'
import { prepareBatch, type PreparedBatch } from '../jobs/dispatch/prepare_batch.ts'
import { checkName, checkQueueName, wholeNumber } from '../support/checks.ts'

const LOOKUPS_AT_ONCE = 50

/** The `push` calls of the `Adapter` contract. Their callers choose ids, which a store takes on trust. */
export class AdapterPushes {
  #backend: Backend
  #idsInFlight = new Set<string>()

  constructor(backend: Backend) {
    this.#backend = backend
  }

  async one(queue: string, job: JobData, delayMs: number): Promise<DedupResult | void> {
    // The key decides what a duplicate is, and the result tells the caller which id holds it.
    const taken =
      job.dedup && (this.#idsInFlight.has(job.id) || (await this.#backend.store.getJob(job.id)))
    return this.#push(queue, [taken ? { ...job, id: newJobId() } : job], delayMs)
  }

  async many(queue: string, jobs: JobData[]): Promise<void> {
    if (jobs.some(({ dedup }) => dedup)) {
      throw new E_UNSUPPORTED_FEATURE(['dedup in a batch', 'push each of those jobs on its own'])
    }
    await this.#push(queue, jobs, 0)
  }

  async #push(queue: string, jobs: JobData[], delayMs: number): Promise<DedupResult | void> {
    const batches: PreparedBatch[] = []
    for (const alike of Map.groupBy(jobs, likeness).values()) {
      batches.push(await prepare(queue, alike, delayMs))
    }

    const result = await this.#withIds(jobs, async () => {
      let last: DedupResult | null = null
      for (const { batch } of batches) last = await this.#backend.store.enqueue(batch)
      return last
    })
    if (result && result.outcome !== 'added') return result

    for (const prepared of batches) {
      currentRuntime().events.dispatched(prepared)
      await this.#backend.afterDispatch?.(prepared.batch)
    }
    return result ?? undefined
  }

  /** Runs `store` once no other job has any of these ids. A finished job gives its id up. */
  async #withIds<T>(jobs: JobData[], store: () => Promise<T>): Promise<T> {
    const reserved: string[] = []
    try {
      for (const { id } of jobs) {
        if (this.#idsInFlight.has(id)) throw new E_DUPLICATE_JOB_ID([id])
        this.#idsInFlight.add(id)
        reserved.push(id)
      }
      for (const { id } of await this.#finishedHolders(reserved)) {
        const { outcomes } = await this.#backend.store.changeJobs([id], { type: 'remove' })
        if (!['done', 'missing'].includes(outcomes[0])) throw new E_DUPLICATE_JOB_ID([id])
      }
      return await store()
    } finally {
      for (const id of reserved) this.#idsInFlight.delete(id)
    }
  }

  async #finishedHolders(ids: string[]): Promise<JobSummary[]> {
    const holders: JobSummary[] = []
    for (let start = 0; start < ids.length; start += LOOKUPS_AT_ONCE) {
      const slice = ids.slice(start, start + LOOKUPS_AT_ONCE)
      for (const job of await Promise.all(slice.map((id) => this.#backend.store.getJob(id)))) {
        if (job && (job.chainId || !isFinished(job.state))) throw new E_DUPLICATE_JOB_ID([job.id])
        if (job) holders.push(job)
      }
    }
    return holders
  }
}

function likeness({ name, priority, groupId, traceContext }: JobData): string {
  return JSON.stringify([name, priority, groupId, traceContext])
}

async function prepare(queue: string, jobs: JobData[], delayMs: number): Promise<PreparedBatch> {
  const [{ name, priority, groupId, traceContext, dedup }] = jobs
  const afterMs = parseDuration(Math.max(0, delayMs), 'delay')
  const prepared = await prepareBatch(
    currentRuntime(),
    name,
    jobs.map(({ payload }) => payload),
    {
      queue: checkQueueName(queue, 'queue'),
      priority: priority === undefined ? undefined : wholeNumber(priority, 'priority', 1, 10),
      groupId: groupId ? checkName(groupId, 'group') : undefined,
      due: afterMs > 0 ? { afterMs } : undefined,
    }
  )

  const { batch, meta } = prepared
  batch.items.forEach((item, index) => (item.id = checkName(jobs[index].id, 'job id')))
  batch.meta = encodeMeta({ ...meta, trace: traceContext })
  if (dedup) {
    batch.dedup = {
      key: dedupKey(batch.startsChain ? null : queue, dedup.id),
      ttlMs: dedup.ttl ? parseDuration(dedup.ttl, 'dedup ttl', 1) : null,
      extend: dedup.extend ?? false,
      replace: dedup.replace ?? false,
    }
  }
  return prepared
}
