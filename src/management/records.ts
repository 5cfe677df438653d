import { StoredValues } from './stored_values.ts'
import type * as Stored from '../stores/contract/main.ts'
import type * as Public from './types.ts'
import { toCheckpoint } from '../durable/note_format.ts'

function dateOrNull(ms: number | null): Date | null {
  return ms === null ? null : new Date(ms)
}

function toErrorInfo(error: Stored.AttemptError): Public.JobErrorInfo {
  const { attempt, at, name, message, code = null, stack = null } = error
  return { attempt, at: new Date(at), name, message, code, stack }
}

/** Without their values, which may be secret. */
function toCheckpointInfos(notes: Stored.Note[]): Public.CheckpointInfo[] {
  return notes
    .flatMap((note) => toCheckpoint(note) ?? [])
    .map(({ name, finished }) => ({ name, finished }))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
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

export function toJobDetails(
  job: Stored.StoredJob,
  reason: string | null,
  notes: Stored.Note[],
  reveal: boolean
): Public.JobDetails {
  const values = new StoredValues(reveal)
  return {
    ...toJobInfo(job),
    payload: values.read('payload', job.payload),
    carried: values.readCarried(job.meta),
    errors: job.errors.map(toErrorInfo),
    reason,
    checkpoints: toCheckpointInfos(notes),
    unreadable: values.unreadable,
    withheld: values.withheld,
  }
}

export function toChainDetails(
  chain: Stored.StoredChain,
  dependents: Stored.JobSummary[],
  reveal: boolean
): Public.ChainDetails {
  const { id, name, state, currentJobId, stepCount, output } = chain
  const values = new StoredValues(reveal)
  return {
    id,
    name,
    state,
    currentJobId,
    stepCount,
    output: output === null ? undefined : values.read('output', output),
    createdAt: new Date(chain.createdAt),
    finishedAt: dateOrNull(chain.finishedAt),
    dependents: dependents.map(toJobInfo),
    unreadable: values.unreadable,
    withheld: values.withheld,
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
