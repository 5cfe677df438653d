import { storedChainOf, summaryOf, type JobRecord } from './records.ts'
import { blockerOf, firstPayloads } from '../rules.ts'
import type { Rank } from './ordered_set.ts'
import { E_INVALID_CURSOR } from '../errors.ts'
import type { QueueIndex } from './job_table.ts'
import type { Operation, Tables } from './operation.ts'
import { JOB_STATES } from '../contract/main.ts'
import type {
  BlockerCounts,
  ChainSummary,
  JobPage,
  JobQuery,
  JobSummary,
  Note,
  QueueCounts,
  Range,
  StoredBlocker,
} from '../contract/main.ts'

export function listJobs({ jobs }: Tables, query: JobQuery): JobPage {
  const { queue, state, name, groupId, cursor, limit } = query
  const scope = Buffer.from(`${state} ${queue}`).toString('base64url')
  const after = cursor === undefined ? undefined : rankOf(cursor, scope)

  const items: JobPage['items'] = []
  for (const { value: job, rank } of jobs.queues.get(queue)?.[state].entries(after) ?? []) {
    if (name !== undefined && job.name !== name) continue
    if (groupId !== undefined && job.groupId !== groupId) continue
    if (query.stepsOnly && job.chainId === null) continue
    if (items.length === limit) return { items, cursor: items.at(-1)!.cursor }
    items.push({ job: summaryOf(job), cursor: [scope, ...rank].join('~') })
  }
  return { items, cursor: null }
}

function rankOf(cursor: string, scope: string): Rank {
  const [given, ...parts] = cursor.split('~')
  const rank = parts.map(Number)
  if (given !== scope || rank.length === 0 || !rank.every(Number.isFinite)) {
    throw new E_INVALID_CURSOR([cursor])
  }
  return rank
}

export function countJobs({ tables: { jobs }, now }: Operation): QueueCounts[] {
  return [...new Set([...jobs.queues.keys(), ...jobs.paused])].sort().map((queue) => {
    const index = jobs.queues.get(queue)
    const counts = Object.fromEntries(JOB_STATES.map((state) => [state, index?.[state].size ?? 0]))
    const earliest = index ? earliestDue(index) : Infinity
    return {
      queue,
      paused: jobs.paused.has(queue),
      counts: counts as QueueCounts['counts'],
      capped: [],
      oldestWaitMs: earliest <= now ? now - earliest : null,
    }
  })
}

function earliestDue({ pending, delayed }: QueueIndex): number {
  let earliest = delayed.first?.dueAt ?? Infinity
  for (let job = pending.first; job; job = pending.after([job.priority, Infinity])?.value) {
    earliest = Math.min(earliest, job.dueAt)
  }
  return earliest
}

export function getChainSummaries({ chains }: Tables, ids: string[]): ChainSummary[] {
  return ids
    .flatMap((id) => chains.get(id) ?? [])
    .map(storedChainOf)
    .map(({ output, ...summary }) => summary)
}

export function getPayloads({ jobs }: Tables, ids: string[]): (string | null)[] {
  const payloads = ids.map((id) => jobs.byId.get(id)?.payload ?? null)
  return firstPayloads(payloads, (payload) => Buffer.byteLength(payload ?? ''))
}

export function getSteps({ chains }: Tables, chainId: string, range: Range): JobSummary[] {
  const steps = chains.get(chainId)?.steps.entries([range.from - 1])
  return (
    steps
      ?.take(range.limit)
      .map(({ value }) => summaryOf(value))
      .toArray() ?? []
  )
}

export function getDependents({ chains }: Tables, chainId: string, limit: number): JobSummary[] {
  return chains.get(chainId)?.dependents.values().take(limit).map(summaryOf).toArray() ?? []
}

export function getBlockers(
  { jobs, chains }: Tables,
  jobId: string,
  { from, limit }: Range,
  withOutput: boolean
): StoredBlocker[] {
  const ids = jobs.byId.get(jobId)?.blockerIds.slice(from, from + limit) ?? []
  return ids.map((chainId) => {
    const chain = chains.get(chainId)
    const error = chain && jobs.byId.get(chain.currentJobId)!.errors.at(-1)
    return blockerOf(chainId, chain, withOutput, error)
  })
}

export function tallyBlockers({ chains }: Tables, job: JobRecord): BlockerCounts {
  const counts = { completed: 0, failed: 0, running: 0 }
  for (const id of job.blockerIds) {
    const state = chains.get(id)?.state
    counts[state === 'completed' || state === 'running' ? state : 'failed']++
  }
  return counts
}

export function countBlockers(tables: Tables, jobId: string): BlockerCounts | null {
  const job = tables.jobs.byId.get(jobId)
  if (!job) return null

  // Once the step has completed, its blockers may be gone.
  const allCompleted = !job.settled && job.unfinishedBlockers === 0
  if (allCompleted) return { completed: job.blockerCount, failed: 0, running: 0 }
  return { ...(job.settled?.releasedWith ?? tallyBlockers(tables, job)) }
}

export function getNotes({ jobs }: Tables, jobId: string): Note[] {
  const notes = [...(jobs.byId.get(jobId)?.notes ?? [])]
  return notes.flatMap(([name, value]) => (name.startsWith('#') ? [] : { name, value }))
}
