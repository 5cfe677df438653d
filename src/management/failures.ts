import { setImmediate as nextTurn } from 'node:timers/promises'

import { JobLister } from './job_lister.ts'
import type { JobFilter } from './types.ts'
import type { Duration } from '../support/duration.ts'
import type { CheckedFilter } from './input.ts'
import { causeOf, failureIdOf, patternOf } from '../insight/failure_group.ts'
import type { FailureGroup, FailureReport } from './insight_types.ts'
import type { JobStore, JobSummary } from '../stores/contract/main.ts'

const READ_AT_ONCE = 200
const MOST_GROUPS = 2000

export interface FailureOptions extends Pick<JobFilter, 'queue' | 'name' | 'groupId'> {
  /** How many of the largest groups to return: 1 to 1,000, and 50 by default. */
  limit?: number

  /** How long to count for: 2 seconds by default. */
  timeout?: Duration
}

/** A job to show for the group, and what the group adds up to. */
interface Gathered {
  latest: JobSummary
  count: number
  firstAt: number
}

/**
 * Groups failed jobs as it reads them, newest first. So no job pays for an index of groups, and jobs
 * that failed under an earlier release are grouped like any other.
 */
export async function reportFailures(
  store: JobStore,
  filter: CheckedFilter,
  { limit, timeoutMs }: { limit: number; timeoutMs: number }
): Promise<FailureReport> {
  const deadline = performance.now() + timeoutMs
  const lister = new JobLister(store, filter)
  const byId = new Map<string, Gathered>()
  let counted = 0
  let leftOut = false
  do {
    for (const job of await lister.read(READ_AT_ONCE, deadline - performance.now())) {
      const id = failureIdOf(job)
      if (byId.has(id) || byId.size < MOST_GROUPS) {
        byId.set(id, gather(byId.get(id), job))
        counted++
      } else leftOut = true
    }

    // SQLite and the memory store answer without yielding, which would hold up the whole process.
    await nextTurn()
  } while (lister.position && performance.now() < deadline)

  const groups = Array.from(byId, ([id, gathered]) => toGroup(id, gathered))
  groups.sort((a, b) => b.count - a.count || +b.lastAt - +a.lastAt)
  const partial = leftOut || lister.position !== null
  return { groups: groups.slice(0, limit), groupCount: groups.length, counted, partial }
}

function gather(known: Gathered | undefined, job: JobSummary): Gathered {
  const { latest = job, count = 0, firstAt = Infinity } = known ?? {}
  return {
    latest: job.finishedAt! > latest.finishedAt! ? job : latest,
    count: count + 1,
    firstAt: Math.min(firstAt, job.finishedAt!),
  }
}

function toGroup(id: string, { latest, count, firstAt }: Gathered): FailureGroup {
  const { name: errorName, code = null, message, stack = null } = causeOf(latest)
  return {
    ...{ id, name: latest.name, errorName, code, message, pattern: patternOf(message), count },
    ...{
      firstAt: new Date(firstAt),
      lastAt: new Date(latest.finishedAt!),
      jobId: latest.id,
      stack,
    },
  }
}
