import type { StoredSchedule } from '../../contract/main.ts'

import { idsOf } from '../sql.ts'
import { numberOf } from './jobs.ts'
import { parseJson } from '../rows.ts'
import type { Session } from '../session.ts'
import type { Table } from '../schema/tables.ts'
import { fromLegacySchedule } from '../../legacy.ts'
import type { LegacyTable } from './legacy_table.ts'
import { scheduleRow } from '../operations/schedules.ts'

type Time = Date | string | number | bigint | null

interface LegacyRow {
  id: string
  status: string
  name: string
  payload: string
  cron_expression: string | null
  every_ms: string | number | null
  timezone: string | null
  from_date: Time
  to_date: Time
  run_limit: number | null
  run_count: number
  next_run_at: Time
  last_run_at: Time
  created_at: Time
}

export async function moveSchedules(session: Session, from: LegacyTable, to: Table) {
  const rows = await from.first<LegacyRow>('id')
  const now = await session.now()
  const schedules = rows.map((row) => scheduleRow(scheduleOf(row, now)))
  await session.insert(to, schedules)
  await from.handOver(rows, [], to, idsOf(schedules))
  return rows.length
}

function scheduleOf(row: LegacyRow, now: number): StoredSchedule {
  // One whose payload cannot be read is kept paused, with the text as its payload.
  const payload = parseJson(row.payload)
  return fromLegacySchedule({
    id: row.id,
    name: row.name,
    payload: payload === undefined ? row.payload : payload,
    cronExpression: row.cron_expression,
    everyMs: numberOf(row.every_ms) || null,
    timezone: row.timezone ?? 'UTC',
    from: dateOf(row.from_date),
    to: dateOf(row.to_date),
    limit: numberOf(row.run_limit) || null,
    runCount: numberOf(row.run_count) ?? 0,
    nextRunAt: dateOf(row.next_run_at),
    lastRunAt: dateOf(row.last_run_at),
    status: row.status === 'active' && payload !== undefined ? 'active' : 'paused',
    createdAt: dateOf(utcIfBare(row.created_at)) ?? new Date(now),
  })
}

/** SQLite's CURRENT_TIMESTAMP is in UTC, and does not say so. */
function utcIfBare(time: Time): Time {
  return typeof time === 'string' && /^[\d-]+ [\d:]+$/.test(time) ? `${time}Z` : time
}

function dateOf(time: Time): Date | null {
  const date = time ? new Date(typeof time === 'bigint' ? Number(time) : time) : null
  return date && !Number.isNaN(date.getTime()) ? date : null
}
