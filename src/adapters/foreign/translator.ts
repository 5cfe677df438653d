import type { AcquiredJob, JobData, JobRetention } from '@boringnode/queue/types'

import { fromLegacyJob } from '../../stores/legacy.ts'
import { decodeMeta, encodeMeta } from '../../jobs/payloads/meta.ts'
import { decode, encode, isTagged } from '../../jobs/payloads/codec.ts'
import type { ClaimedJob, JobBatch, Retention } from '../../stores/contract/main.ts'

/** These are stored formats. `traceContext` is the one field of free text that adapters keep. */
const ENCODED_KEY = '$encoded'
const META_KEY = 'queue.meta'
const ID_KEY = 'queue.id'

/** What an adapter already holds passed its dispatcher's limits. */
const NO_LIMITS = { maxBytes: Infinity, maxDepth: 1000 }

/** Between our records and an adapter's. Plain JSON stays a plain value, which any worker can read. */
export class Translator {
  #inMemory: boolean

  /** An adapter that keeps its jobs in memory is given rich values as they are. */
  constructor(inMemory: boolean) {
    this.#inMemory = inMemory
  }

  toPayload(text: string): unknown {
    if (isTagged(text) && !this.#inMemory) return { [ENCODED_KEY]: text }
    const value = decode(text)
    return isEnvelope(value) ? { [ENCODED_KEY]: text } : value
  }

  fromPayload(value: unknown): string {
    return isEnvelope(value) ? value[ENCODED_KEY] : encode(value, NO_LIMITS, 'a stored payload')
  }

  toJobs(batch: JobBatch): JobData[] {
    const { name, priority, groupId, dedup } = batch
    const traceContext = toTraceContext(batch.meta)
    const shared = {
      name,
      attempts: 0,
      priority,
      groupId: groupId ?? undefined,
      createdAt: Date.now(),
      ...(traceContext && { traceContext }),
      ...(dedup && {
        dedup: {
          id: dedup.namedId ?? dedup.key,
          ttl: dedup.ttlMs ?? undefined,
          extend: dedup.extend,
          replace: dedup.replace,
        },
      }),
    }
    return batch.items.map(({ id, payload }) => ({
      id,
      payload: this.toPayload(payload),
      ...shared,
    }))
  }

  toClaimedJob(data: AcquiredJob, queue: string): ClaimedJob {
    const fields = fromLegacyJob({ ...data, payload: null }, data.acquiredAt)
    const { [ID_KEY]: id = data.id, [META_KEY]: own = '', ...trace } = data.traceContext ?? {}
    const hasTrace = Object.keys(trace).length > 0
    return {
      ...fields,
      id,
      queue,
      payload: this.fromPayload(data.payload),
      meta: hasTrace ? encodeMeta({ ...decodeMeta(own), trace }) : own,
      dueAt: fields.createdAt,
      claimedAt: data.acquiredAt,
      chainId: null,
      step: 0,
      blockerCount: 0,
      lastBlame: fields.stalls > 0 ? 'sole' : null,
    }
  }

  /** A copy under a new id, which our worker still knows by the job's first one. */
  toCopy(data: AcquiredJob, job: ClaimedJob, copyId: string, meta: string): JobData {
    const { attempts, priority, stalledCount, groupId, createdAt, name, payload } = data
    const traceContext = { ...toTraceContext(meta), [ID_KEY]: job.id }
    const kept = { name, payload, attempts, priority, stalledCount, groupId, createdAt }
    return { ...kept, id: copyId, traceContext }
  }
}

export function toJobRetention(retention: Retention): JobRetention {
  if (retention === null) return true
  const { ageMs, count } = retention
  return ageMs === null && count === null ? false : { age: ageMs ?? undefined, count: count?.limit }
}

function toTraceContext(meta: string): Record<string, string> | undefined {
  const { trace, ...rest } = decodeMeta(meta)
  const own = encodeMeta(rest)
  return own ? { ...trace, [META_KEY]: own } : trace
}

function isEnvelope(value: unknown): value is { [ENCODED_KEY]: string } {
  return typeof (value as Record<string, unknown> | null)?.[ENCODED_KEY] === 'string'
}
