import { hash } from 'node:crypto'

import { flag, optional } from './fields.ts'
import { E_INVALID_CURSOR } from '../errors.ts'
import { JOB_STATES } from '../contract/main.ts'
import { COUNT_JOBS, LIST_ACTIVE_JOBS, LIST_JOBS } from './scripts.ts'
import { readHash, SUMMARIES_PER_CALL } from './lookups.ts'
import { decodeSummary, numberOrNull, type SummaryReply } from './decoding.ts'
import type { Argument, Integer, ScriptRunner } from './script_runner.ts'
import type { JobPage, JobQuery, QueueCounts } from '../contract/main.ts'

/** Jobs with their positions, and the position reached unless at the end. */
type Slice = [items: [summary: SummaryReply, position: string][], reached: string | null]
type CountRow = [queue: string, paused: Integer | null, wait: Integer | null, counts: Integer[]]

/** A page is made of at most this many script calls, between which Redis serves others. */
const SLICES_PER_PAGE = 20

export async function listJobs(runner: ScriptRunner, query: JobQuery): Promise<JobPage> {
  const listId = hash('sha1', `${query.state} ${query.queue}`).slice(0, 8)
  let position = readCursor(query, listId)
  const readSlice = await sliceReader(runner, query)

  const items: JobPage['items'] = []
  for (let slices = 0; slices < SLICES_PER_PAGE && items.length < query.limit; slices++) {
    const limit = Math.min(SUMMARIES_PER_CALL, query.limit - items.length)
    const { queue, state, name, groupId, stepsOnly = false } = query
    const filter = [queue, state, limit, optional(name), optional(groupId), flag(stepsOnly)]
    const [found, reached] = await readSlice(filter, limit, position)
    for (const [summary, at] of found) {
      items.push({ job: decodeSummary(summary), cursor: writeCursor(listId, at) })
    }
    position = reached
    if (position === null) break
  }
  return { items, cursor: position === null ? null : writeCursor(listId, position) }
}

export async function countJobs(runner: ScriptRunner): Promise<QueueCounts[]> {
  const queues: QueueCounts[] = []
  for (let after: string | null = ''; after !== null;) {
    const [rows, reached]: [CountRow[], string | null] = await runner.read(COUNT_JOBS, [after])
    for (const [queue, paused, wait, counts] of rows) {
      const byState = JOB_STATES.map((state, index) => [state, Number(counts[index])])
      queues.push({
        queue,
        paused: paused !== null,
        counts: Object.fromEntries(byState) as QueueCounts['counts'],
        capped: [],
        oldestWaitMs: numberOrNull(wait),
      })
    }
    after = reached
  }
  return queues
}

async function sliceReader(
  runner: ScriptRunner,
  query: JobQuery
): Promise<(filter: Argument[], limit: number, after: string | null) => Promise<Slice>> {
  if (query.state !== 'active') {
    return (filter, _, after) => runner.read(LIST_JOBS, [...filter, ...(after?.split('.') ?? [])])
  }

  // Active jobs have no ordered index, which every claim would pay for. They are few, and go by id.
  const { entries } = await readHash(runner, `active:${query.queue}`)
  return async (filter, limit, after) => {
    const remaining = entries.map(([id]) => id).filter((id) => after === null || id > after)
    const ids = remaining.slice(0, SUMMARIES_PER_CALL)
    const found = await runner.read<SummaryReply[]>(LIST_ACTIVE_JOBS, [...filter, ...ids])
    const reached = found.length === limit ? found.at(-1)![0] : ids.at(-1)
    return [found.map((job) => [job, job[0]]), reached === remaining.at(-1) ? null : reached!]
  }
}

function writeCursor(listId: string, position: string): string {
  return Buffer.from(listId + position).toString('base64url')
}

function readCursor({ cursor, state }: JobQuery, listId: string): string | null {
  if (cursor === undefined) return null
  const position = Buffer.from(cursor, 'base64url').toString().slice(listId.length)
  const wellFormed = state === 'active' ? position !== '' : /^\d{1,17}\.\d{1,15}$/.test(position)
  if (!wellFormed || writeCursor(listId, position) !== cursor) throw new E_INVALID_CURSOR([cursor])
  return position
}
