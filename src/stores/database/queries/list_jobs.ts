import { hash } from 'node:crypto'

import { jobsIn } from './by_state.ts'
import type { Session } from '../session.ts'
import { E_INVALID_CURSOR } from '../../errors.ts'
import { idsOf, NOTHING, raw, sql } from '../sql.ts'
import { SUMMARY, summaryOf, type SummaryRow } from '../rows.ts'
import { isFinished, type JobPage, type JobQuery } from '../../contract/main.ts'

/** How many jobs one call looks at for a name, a group or steps. An index for them would tax every job. */
const FILTER_WINDOW = 10_000

type Entry = Pick<SummaryRow, 'id' | 'sort_key' | 'seq' | 'name' | 'group_id' | 'chain_id'>

/** Walks the `by_state` index from the cursor, then fetches the details of the page alone. */
export async function listJobs(session: Session, query: JobQuery): Promise<JobPage> {
  const { dialect, tables } = session
  const { queue, state, name, groupId, stepsOnly, cursor, limit } = query
  const scope = hash('sha256', `${state} ${queue}`).slice(0, 12)
  const cursorOf = (entry: Entry) => `${scope}_${entry.sort_key}_${entry.seq}`

  const newestFirst = isFinished(state)
  const resume =
    cursor === undefined
      ? NOTHING
      : sql`AND ${dialect.beyond(newestFirst ? '<' : '>', ...positionOf(cursor, scope))}`
  const isFiltered = name !== undefined || groupId !== undefined || stepsOnly
  const window = Math.max(limit + 1, isFiltered ? FILTER_WINDOW : 0)
  const entries = await session.rows<Entry>(sql`
    SELECT id, sort_key, seq, name, group_id, chain_id ${jobsIn(session, state, queue)} ${resume}
    ORDER BY ${raw(newestFirst ? 'sort_key DESC, seq DESC' : 'sort_key, seq')} LIMIT ${window}`)

  const matches = entries.filter(
    (entry) =>
      (name === undefined || entry.name === name) &&
      (groupId === undefined || entry.group_id === groupId) &&
      !(stepsOnly && entry.chain_id === null)
  )
  const page = matches.slice(0, limit)
  const rows = await session.find<SummaryRow>(tables.jobs, idsOf(page), SUMMARY)
  const items = page.flatMap((entry) => {
    const row = rows.get(entry.id)
    return row?.state === state ? { job: summaryOf(row), cursor: cursorOf(entry) } : []
  })

  const last = matches.length > limit ? page.at(-1) : entries[window - 1]
  return { items, cursor: last ? cursorOf(last) : null }
}

function positionOf(cursor: string, scope: string): [sortKey: number, seq: number] {
  const [, given, sortKey, seq] = /^(\w{12})_(-?\d{1,16})_(\d{1,16})$/.exec(cursor) ?? []
  if (given !== scope) throw new E_INVALID_CURSOR([cursor])
  return [Number(sortKey), Number(seq)]
}
