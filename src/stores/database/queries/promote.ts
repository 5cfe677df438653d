import { idsOf, raw, sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { PRIORITY_SPAN } from '../operations/placement.ts'

/** Priority counts only among pending jobs, so this is how many may fall due at once and keep it. */
const PROMOTED_AT_ONCE = 20_000
const PENDING = { state: 'pending', sort_key: raw(`priority * ${PRIORITY_SPAN} + due_at`) }

/**
 * Makes a queue's due jobs pending. Were they claimed straight from `delayed`, a claim would have to
 * sort them by priority, or step over the millions that are not due.
 */
export async function promote(session: Session, queue: string, atLeast: number): Promise<void> {
  const { dialect, tables } = session
  const due = await session.rows<{ id: string }>(sql`
    SELECT id FROM ${dialect.indexed(tables.jobs, 'by_state')}
    WHERE state = 'delayed' AND queue = ${queue} AND sort_key <= ${dialect.now}
    ORDER BY sort_key, seq LIMIT ${Math.max(atLeast, PROMOTED_AT_ONCE)} ${dialect.locks.skip}`)
  await session.update(tables.jobs, idsOf(due), PENDING)
  if (due.length > 0) session.signal('queue', queue)
}
