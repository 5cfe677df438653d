import type { JobState, JobStore, JobSummary } from '../stores/contract/main.ts'

const PAGE = 1000

export interface ChainStep {
  id: string
  name: string
  queue: string

  /** Its position in the chain, from 0. */
  index: number
  state: JobState

  /** Attempts that have ended. */
  attempts: number
  progress: number | null
  createdAt: Date
  dueAt: Date
  startedAt: Date | null
  finishedAt: Date | null

  /** From the latest attempt that threw, even if a later one succeeded. */
  error: { name: string; message: string; code?: string; stack?: string } | null

  /** While it is blocked, the ids of the chains that have yet to end. */
  waitingFor: string[]

  /** The failed, cancelled or missing chain that failed it before it ran. */
  failedBlockerId: string | null
}

export async function readSteps(
  store: JobStore,
  chainId: string,
  from: number,
  limit: number
): Promise<ChainStep[]> {
  const steps: ChainStep[] = []
  while (steps.length < limit) {
    const range = {
      from: steps.length > 0 ? steps.at(-1)!.index + 1 : from,
      limit: Math.min(PAGE, limit - steps.length),
    }
    const page = await store.getSteps(chainId, range)
    for (const job of page) {
      steps.push(toStep(job, job.state === 'blocked' ? await unfinishedBlockers(store, job) : []))
    }
    if (page.length < range.limit) break
  }
  return steps
}

async function unfinishedBlockers(store: JobStore, job: JobSummary): Promise<string[]> {
  const ids = new Set<string>()
  for (let from = 0; from < job.blockerCount; from += PAGE) {
    for (const blocker of await store.getBlockers(job.id, { from, limit: PAGE }, false)) {
      if (blocker.state === 'running') ids.add(blocker.chainId)
    }
  }
  return [...ids]
}

function toStep(job: JobSummary, waitingFor: string[]): ChainStep {
  const { lastError: error } = job
  return {
    id: job.id,
    name: job.name,
    queue: job.queue,
    index: job.step,
    state: job.state,
    attempts: job.attempts,
    progress: job.progress,
    createdAt: new Date(job.createdAt),
    dueAt: new Date(job.dueAt),
    startedAt: job.startedAt === null ? null : new Date(job.startedAt),
    finishedAt: job.finishedAt === null ? null : new Date(job.finishedAt),
    error: error && {
      name: error.name,
      message: error.message,
      code: error.code,
      stack: error.stack,
    },
    waitingFor,
    failedBlockerId: job.failedBlockerId,
  }
}
