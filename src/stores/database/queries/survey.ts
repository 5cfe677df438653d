import { jobsIn } from './by_state.ts'
import type { Session } from '../session.ts'
import { chunked, join, sql } from '../sql.ts'

export interface QueueSurvey {
  queue: string
  paused: boolean

  /** Always false unless asked for. */
  pending: boolean

  /** Until its first delayed job is due, which is 0 or less once it is. */
  dueInMs: number | null

  /** Whether the store, and not this queue, has tasks waiting. */
  tasks: boolean
}

type SurveyRow = Record<'paused' | 'pending' | 'due_in' | 'tasks', number | null> & { slot: number }

/**
 * What an idle worker asks, in one read that locks nothing. Each subquery stops at the first entry of
 * its range, where an aggregate or a `queue IN` could read the whole backlog.
 */
export async function surveyQueues(
  session: Session,
  queues: string[],
  withPending: boolean
): Promise<QueueSurvey[]> {
  const { dialect, tables } = session
  const first = (state: 'pending' | 'delayed', queue: string) => sql`(
    SELECT sort_key ${jobsIn(session, state, queue)} ORDER BY sort_key LIMIT 1
  )`
  const surveys: QueueSurvey[] = []
  for (const some of chunked([...new Set(queues)], 100)) {
    const selects = some.map(
      (queue, slot) => sql`
        SELECT ${slot} AS slot,
          (SELECT 1 FROM ${tables.paused} WHERE id = ${queue}) AS paused,
          ${withPending ? first('pending', queue) : null} AS pending,
          ${first('delayed', queue)} - ${dialect.now} AS due_in,
          ${slot === 0 ? sql`(SELECT 1 FROM ${tables.tasks} LIMIT 1)` : null} AS tasks`
    )
    const rows = await session.rows<SurveyRow>(join(selects, ' UNION ALL '))
    for (const row of rows.sort((a, b) => a.slot - b.slot)) {
      surveys.push({
        queue: some[row.slot],
        paused: row.paused !== null,
        pending: row.pending !== null,
        dueInMs: row.due_in,
        tasks: row.tasks !== null,
      })
    }
  }
  return surveys
}

export function isDue({ paused, dueInMs }: QueueSurvey): boolean {
  return !paused && dueInMs !== null && dueInMs <= 0
}
