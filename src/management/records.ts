import { StoredValues } from './stored_values.ts'
import type * as Stored from '../stores/contract/main.ts'
import type * as Public from './types.ts'
import type { ChainInfo } from './insight_types.ts'
import { isLogNote, type StoredLog } from '../insight/log_keeper.ts'
import { toCheckpoint } from '../durable/note_format.ts'

function dateOrNull(ms: number | null): Date | null {
  return ms === null ? null : new Date(ms)
}

function toErrorInfo(error: Stored.AttemptError): Public.JobErrorInfo {
  const { attempt, at, name, message, code = null, stack = null } = error
  return { attempt, at: new Date(at), name, message, code, stack }
}

/** Without their results, which may be many and large. */
function toCheckpointInfos(notes: Stored.Note[], values: StoredValues): Public.CheckpointInfo[] {
  return notes
    .flatMap((note) => toCheckpoint(note) ?? [])
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map(({ name, finished, text }) => ({
      name,
      finished,
      ...(!finished && { cursor: values.read('cursor', text) }),
    }))
}

function toAttemptLogs(notes: Stored.Note[], values: StoredValues): Public.AttemptLog[] {
  return notes
    .filter(isLogNote)
    .flatMap(({ value }) => (values.read('logs', value) as StoredLog | undefined) ?? [])
    .sort((a, b) => a.claimedAt - b.claimedAt || a.attempt - b.attempt)
    .map(({ attempt, dropped, lines }) => ({
      attempt,
      dropped,
      lines: lines.map((line) => ({ ...line, at: new Date(line.at) })),
    }))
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
    checkpoints: toCheckpointInfos(notes, values),
    logs: toAttemptLogs(notes, values),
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

export function toChainInfo(chain: Stored.ChainSummary, latest: Stored.JobSummary): ChainInfo {
  const { id, name, state, stepCount } = chain
  const [createdAt, finishedAt] = [new Date(chain.createdAt), dateOrNull(chain.finishedAt)]
  return { id, name, state, stepCount, createdAt, finishedAt, current: toJobInfo(latest) }
}

export function toQueueStatus({ queue, ...status }: Stored.QueueCounts): Public.QueueStatus {
  return { name: queue, ...status }
}

export function toWorkerInfo({ format, limits, ...worker }: Stored.LiveWorker): Public.WorkerInfo {
  return {
    ...worker,
    startedAt: new Date(worker.startedAt),
    seenAt: new Date(worker.seenAt),
    running: worker.running.map((job) => ({ ...job, startedAt: new Date(job.startedAt) })),
  }
}
