import { jobsIn } from './by_state.ts'
import type { Session } from '../session.ts'
import { chunked, join, raw, sql, type Sql } from '../sql.ts'
import { FORMAT } from '../../contract/main.ts'
import { readFormat } from '../schema/format.ts'
import { RECEIVER } from '../durable/mailbox.ts'

export interface QueueSurvey {
  queue: string
  paused: boolean

  /** Always false unless asked for. */
  pending: boolean

  /** Until its first delayed job is due, which is 0 or less once it is. */
  dueInMs: number | null

  /** Whether the store, and not this queue, has tasks waiting. */
  tasks: boolean

  /** Until time opens a key or ends a wait for a message, on any queue, which is 0 or less once it has. */
  opensInMs: number | null
}

/** How often a survey of an older format asks whether it has been upgraded. */
const FORMAT_TRUSTED_MS = 1000

type Column = 'paused' | 'pending' | 'due_in' | 'tasks' | 'opens_in' | 'times_out_in' | 'upgraded'
type SurveyRow = Record<Column, number | null> & { slot: number }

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
  const ofStore = storeColumns(session)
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
          ${slot === 0 ? ofStore : raw('NULL AS tasks, NULL AS opens_in, NULL AS times_out_in, NULL AS upgraded')}`
    )
    const rows = await session.rows<SurveyRow>(join(selects, ' UNION ALL '))
    if (rows.some(({ upgraded }) => upgraded) && (await readFormat(session)) === FORMAT) {
      return surveyQueues(session, queues, withPending)
    }
    for (const row of rows.sort((a, b) => a.slot - b.slot)) {
      surveys.push({
        queue: some[row.slot],
        paused: row.paused !== null,
        pending: row.pending !== null,
        dueInMs: row.due_in,
        tasks: row.tasks !== null,
        opensInMs: soonest(row.opens_in, row.times_out_in),
      })
    }
  }
  return surveys
}

function storeColumns({ dialect, tables, state }: Session): Sql {
  const hasKeys = state.format === FORMAT
  const opensIn = sql`(
    SELECT watch_at FROM ${dialect.indexed(tables.keys, 'by_watch')}
    WHERE watch = 'opens' ORDER BY watch_at LIMIT 1
  ) - ${dialect.now}`
  const timesOutIn = sql`(
    SELECT expires_at FROM ${dialect.indexed(tables.mailbox, 'by_expiry')}
    WHERE side = ${raw(String(RECEIVER))} AND expires_at IS NOT NULL ORDER BY expires_at LIMIT 1
  ) - ${dialect.now}`
  const none = raw('NULL + 0')
  const asks = !hasKeys && performance.now() - state.formatReadAt > FORMAT_TRUSTED_MS
  if (asks) state.formatReadAt = performance.now()
  const upgraded = sql`(
    SELECT 1 FROM (${dialect.columnsOf(tables.format)}) AS found WHERE name = ${`format_${FORMAT}`}
  )`
  return sql`
    (SELECT 1 FROM ${tables.tasks} LIMIT 1) AS tasks,
    ${hasKeys ? opensIn : none} AS opens_in, ${hasKeys ? timesOutIn : none} AS times_out_in,
    ${asks ? upgraded : none} AS upgraded`
}

function soonest(one: number | null, other: number | null): number | null {
  return one === null || other === null ? (one ?? other) : Math.min(one, other)
}

export function hasOpened({ opensInMs }: QueueSurvey): boolean {
  return opensInMs !== null && opensInMs <= 0
}

export function isDue({ paused, dueInMs }: QueueSurvey): boolean {
  return !paused && dueInMs !== null && dueInMs <= 0
}
