import type { OrderedSet } from './ordered_set.ts'
import type { BlockerCounts, Debounce, JobKey, StoredBlame } from '../contract/main.ts'
import type { Blame, JobHeader, JobSummary, StoredChain, StoredJob } from '../contract/main.ts'

export interface JobRecord extends Omit<StoredJob, 'lastError'> {
  /** The order in which jobs were stored. */
  sequence: number
  lease: { token: string; expiresAt: number; blame: StoredBlame } | null
  lastBlame: Blame | null
  blockerIds: string[]
  key: JobKey | null
  notes: Map<string, string> | null

  /** Null once the job has finished. */
  debounce: Debounce | null

  /** How many distinct blockers have not completed, and how many of those never will as they are. */
  unfinishedBlockers: number
  brokenBlockers: number

  /** Set for a `settled` step, whose blockers are never broken, and unfinished only while they run. */
  settled: { releasedWith: BlockerCounts | null } | null

  /** Names the jobs that this one is counted among for retention. */
  keptWith: string | null
}

export interface ChainRecord extends StoredChain {
  sequence: number
  steps: OrderedSet<JobRecord>

  /** The steps that pin it. */
  dependents: Set<JobRecord>
  expiresAt: number | null
}

export function headerOf(job: JobRecord): JobHeader {
  const { id, name, queue, priority, groupId, attempts, stalls } = job
  const { createdAt, dueAt, chainId, step, blockerCount } = job
  return {
    id,
    name,
    queue,
    priority,
    groupId,
    attempts,
    stalls,
    createdAt,
    dueAt,
    chainId,
    step,
    blockerCount,
  }
}

export function summaryOf(job: JobRecord): JobSummary {
  const { state, startedAt, finishedAt, workerId, progress, failedBlockerId, errors } = job
  const lastError = errors.length > 0 ? { ...errors.at(-1)! } : null
  const details = { state, startedAt, finishedAt, workerId, progress, failedBlockerId, lastError }
  return { ...headerOf(job), ...details }
}

export function storedJobOf(job: JobRecord): StoredJob {
  const errors = job.errors.map((error) => ({ ...error }))
  return { ...summaryOf(job), payload: job.payload, meta: job.meta, errors }
}

export function storedChainOf(chain: ChainRecord): StoredChain {
  const { id, name, state, currentJobId, stepCount, output, createdAt, finishedAt } = chain
  return { id, name, state, currentJobId, stepCount, output, createdAt, finishedAt }
}
