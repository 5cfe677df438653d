import { decodeMeta } from '../jobs/payloads/meta.ts'
import { decode } from '../jobs/payloads/codec.ts'
import type * as Stored from '../stores/contract/main.ts'
import type * as Public from './types.ts'

function dateOrNull(ms: number | null): Date | null {
  return ms === null ? null : new Date(ms)
}

function toErrorInfo(error: Stored.AttemptError): Public.JobErrorInfo {
  const { attempt, at, name, message, code = null, stack = null } = error
  return { attempt, at: new Date(at), name, message, code, stack }
}

export function toJobInfo(job: Stored.JobSummary): Public.JobInfo {
  return {
    id: job.id,
    name: job.name,
    queue: job.queue,
    state: job.state,
    priority: job.priority,
    groupId: job.groupId,
    attempts: job.attempts,
    stalledCount: job.stalls,
    progress: job.progress,
    workerId: job.workerId,
    createdAt: new Date(job.createdAt),
    dueAt: new Date(job.dueAt),
    startedAt: dateOrNull(job.startedAt),
    finishedAt: dateOrNull(job.finishedAt),
    lastError: job.lastError && toErrorInfo(job.lastError),
    chainId: job.chainId,
    step: job.chainId === null ? null : job.step,
    blockerCount: job.blockerCount,
    failedBlockerId: job.failedBlockerId,
  }
}

export function toJobDetails(job: Stored.StoredJob, reason: string | null): Public.JobDetails {
  const unreadable: Public.UnreadableValue[] = []
  return {
    ...toJobInfo(job),
    payload: tryToRead('payload', job.payload, decode, unreadable),
    carried: tryToRead('carried', job.meta, decodeCarried, unreadable),
    errors: job.errors.map(toErrorInfo),
    reason,
    unreadable,
  }
}

export function toChainDetails(
  chain: Stored.StoredChain,
  dependents: Stored.JobSummary[]
): Public.ChainDetails {
  const { id, name, state, currentJobId, stepCount, output } = chain
  const unreadable: Public.UnreadableValue[] = []
  return {
    id,
    name,
    state,
    currentJobId,
    stepCount,
    output: output === null ? undefined : tryToRead('output', output, decode, unreadable),
    createdAt: new Date(chain.createdAt),
    finishedAt: dateOrNull(chain.finishedAt),
    dependents: dependents.map(toJobInfo),
    unreadable,
  }
}

export function toQueueStatus({ queue, ...status }: Stored.QueueCounts): Public.QueueStatus {
  return { name: queue, ...status }
}

export function toWorkerInfo({ format, ...worker }: Stored.LiveWorker): Public.WorkerInfo {
  return {
    ...worker,
    startedAt: new Date(worker.startedAt),
    seenAt: new Date(worker.seenAt),
    running: worker.running.map((job) => ({ ...job, startedAt: new Date(job.startedAt) })),
  }
}

function decodeCarried(meta: string): Record<string, unknown> {
  const { carried } = decodeMeta(meta)
  return carried === undefined ? {} : (decode(carried) as Record<string, unknown>)
}

/** A corrupt record is what an operator most needs to see. */
function tryToRead<T>(
  field: Public.UnreadableValue['field'],
  text: string,
  read: (text: string) => T,
  unreadable: Public.UnreadableValue[]
): T | undefined {
  try {
    return read(text)
  } catch (error) {
    const { message } = ((error as Error).cause ?? error) as Error
    unreadable.push({ field, reason: message, text })
    return undefined
  }
}
