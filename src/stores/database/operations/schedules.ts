import { raw, sql } from '../sql.ts'
import { enqueue } from './enqueue.ts'
import { KEEP_EXISTING, type Session } from '../session.ts'
import type { DueSchedules, JobBatch, StoredSchedule } from '../../contract/main.ts'

interface ScheduleRow {
  id: string
  revision: string
  due_at: number | null
  definition: string
}

const SCHEDULE = raw('id, revision, due_at, definition')
const REVISION = raw('id, revision')

function scheduleOf({ id, revision, due_at: dueAt, definition }: ScheduleRow): StoredSchedule {
  return { id, revision, dueAt, definition }
}

export function scheduleRow({ id, revision, dueAt, definition }: StoredSchedule) {
  return { id, revision, due_at: dueAt, definition }
}

export async function getSchedule(session: Session, id: string): Promise<StoredSchedule | null> {
  const row = await session.findOne<ScheduleRow>(session.tables.schedules, id, SCHEDULE)
  return row ? scheduleOf(row) : null
}

export async function listSchedules(session: Session): Promise<StoredSchedule[]> {
  const rows = await session.rows<ScheduleRow>(
    sql`SELECT ${SCHEDULE} FROM ${session.tables.schedules} ORDER BY id`
  )
  return rows.map(scheduleOf)
}

export async function dueSchedules(session: Session, limit: number): Promise<DueSchedules> {
  const { schedules } = session.tables
  const [{ now, earliest }] = await session.rows<{ now: number; earliest: number | null }>(
    sql`SELECT ${session.dialect.now} AS now, (SELECT MIN(due_at) FROM ${schedules}) AS earliest`
  )
  if (earliest === null || earliest > now)
    return { now, due: [], nextDueInMs: earliest && earliest - now }

  const due = await session.rows<ScheduleRow>(
    sql`SELECT ${SCHEDULE} FROM ${schedules} WHERE due_at <= ${now} ORDER BY due_at LIMIT ${limit}`
  )
  const [{ soonest }] = await session.rows<{ soonest: number | null }>(
    sql`SELECT MIN(due_at) AS soonest FROM ${schedules} WHERE due_at > ${now}`
  )
  return { now, due: due.map(scheduleOf), nextDueInMs: soonest === null ? null : soonest - now }
}

export async function saveSchedule(
  session: Session,
  schedule: StoredSchedule,
  expected: string | null,
  run?: JobBatch
): Promise<boolean> {
  const table = session.tables.schedules
  const lockedRevision = async () => {
    const stored = await session.findOne<ScheduleRow>(table, schedule.id, REVISION, 'wait')
    return stored?.revision ?? null
  }
  if ((await lockedRevision()) !== expected) return false

  if (expected === null) {
    // A row that is not there cannot be locked, so another may have inserted it since.
    await session.insert(table, [scheduleRow(schedule)], KEEP_EXISTING)
    if ((await lockedRevision()) !== schedule.revision) return false
  } else {
    await session.updateEach(table, [scheduleRow(schedule)])
  }
  if (run) await enqueue(session, run)
  else session.signal('schedule', schedule.id)
  return true
}

export async function removeSchedule(session: Session, id: string): Promise<boolean> {
  const table = session.tables.schedules

  // Naming a column of ours keeps this from deleting in another's table of the same name.
  if (!(await session.findOne(table, id, REVISION, 'wait'))) return false
  await session.delete(table, [id])
  return true
}
