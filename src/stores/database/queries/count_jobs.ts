import { jobsIn, QueueFinder } from './by_state.ts'
import type { Session } from '../session.ts'
import { idsOf, join, NOTHING, raw, sql } from '../sql.ts'
import { PRIORITY_SPAN } from '../operations/placement.ts'
import { JOB_STATES, type JobState, type QueueCounts } from '../../contract/main.ts'

const PRIORITIES = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
const UNCAPPED_MS = 60_000

/**
 * Counts ranges of the `by_state` index, up to the cap. Counters kept in a table would be quicker to
 * read, but every dispatch and settlement would queue on their rows.
 */
export async function countJobs(session: Session, cap: number | null): Promise<QueueCounts[]> {
  const { tables } = session
  const paused = new Set(idsOf(await session.rows(sql`SELECT id FROM ${tables.paused}`)))
  const queues = paused.union(new Set(await new QueueFinder(JOB_STATES).list(session)))

  const all: QueueCounts[] = []
  for (const queue of [...queues].sort()) {
    all.push({ queue, paused: paused.has(queue), ...(await countQueue(session, queue, cap)) })
  }
  return all
}

async function countQueue(session: Session, queue: string, cap: number | null) {
  const within = (state: JobState) => jobsIn(session, state, queue)
  const limit = cap === null ? NOTHING : sql`LIMIT ${cap + 1}`
  const counted = JOB_STATES.map(
    (state) => sql`
      (SELECT COUNT(*) FROM (SELECT 1 AS one ${within(state)} ${limit}) AS counted)
      AS ${raw(`count_${state}`)}`
  )
  const nextInLine = PRIORITIES.map((priority) => {
    const from = priority * PRIORITY_SPAN
    return sql`(
      SELECT sort_key - ${from} ${within('pending')}
      AND sort_key >= ${from} AND sort_key < ${from + PRIORITY_SPAN} ORDER BY sort_key LIMIT 1
    ) AS ${raw(`due_${priority}`)}`
  })
  const [row] = await session.rows<Record<string, number | null>>(
    sql`
      SELECT ${join([...counted, ...nextInLine])}, ${session.dialect.now} AS now,
        (SELECT sort_key ${within('delayed')} ORDER BY sort_key LIMIT 1) AS due_0`,
    cap === null ? UNCAPPED_MS : undefined
  )

  const countOf = (state: JobState) => row[`count_${state}`]!
  const most = cap ?? Infinity
  const counts = JOB_STATES.map((state) => [state, Math.min(countOf(state), most)])
  const earliest = Math.min(...[0, ...PRIORITIES].map((slot) => row[`due_${slot}`] ?? Infinity))
  return {
    counts: Object.fromEntries(counts) as QueueCounts['counts'],
    capped: JOB_STATES.filter((state) => countOf(state) > most),
    oldestWaitMs: earliest <= row.now! ? row.now! - earliest : null,
  }
}
