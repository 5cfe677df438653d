import type { JobData } from '@boringnode/queue/types'

import { idsOf, type Row } from '../sql.ts'
import { ID, parseJson } from '../rows.ts'
import { dedupKey } from '../../dedup_key.ts'
import type { Table } from '../schema/tables.ts'
import type { LegacyTable } from './legacy_table.ts'
import { newJobId } from '../../../support/job_id.ts'
import { KEEP_EXISTING, type Session } from '../session.ts'
import { fromLegacyError, fromLegacyJob } from '../../legacy.ts'
import { toFinished, waitingPlace } from '../operations/placement.ts'

/** A driver may give a bigint as any of these. */
type Big = string | number | bigint | null

interface LegacyRow {
  id: string
  queue: string
  status: 'pending' | 'active' | 'delayed' | 'completed' | 'failed'
  data: string
  score: Big
  execute_at: Big
  finished_at: Big
  error: string | null

  /** Absent from tables made before deduplication. */
  dedup_id?: string | null
  dedup_at?: Big
  dedup_ttl?: Big
}

/** 0.6's score is `priority * SCORE_SPAN + time`. */
const SCORE_SPAN = 1e13

export async function moveJobs(session: Session, from: LegacyTable, to: Table): Promise<number> {
  // The order of 0.6's own index, which is also how it broke ties when it claimed.
  const rows = await from.first<LegacyRow>('queue, status, score')
  const now = await session.now()
  const existing = await session.find(to, idsOf(rows), ID)
  const taken = new Set(existing.keys())

  const jobs: (Row & { id: string })[] = []
  const keys = new Map<string, Row>()
  for (const row of rows) {
    // 0.6 let one id stand in two queues.
    const id = taken.has(row.id) ? newJobId() : row.id
    taken.add(id)

    const job = jobOf(row, id, now)
    const key = row.dedup_id ? dedupKey(row.queue, row.dedup_id) : null
    const ttlMs = numberOf(row.dedup_ttl)
    const expiresAt = ttlMs === null ? null : (numberOf(row.dedup_at) ?? 0) + ttlMs
    jobs.push({ ...job, id, dedup_key: ttlMs === null ? key : null })
    if (key && (expiresAt === null ? job.state !== 'failed' : expiresAt > now)) {
      keys.set(key, { id: key, holder_id: id, is_chain: 0, ttl_ms: ttlMs, expires_at: expiresAt })
    }
  }
  await session.insert(to, jobs)
  await session.insert(session.tables.dedup, [...keys.values()], KEEP_EXISTING)
  await from.handOver(rows, ['queue'], to, idsOf(jobs))
  return rows.length
}

function jobOf(row: LegacyRow, id: string, now: number): Row {
  const data = parseJson(row.data) as JobData | null | undefined
  const isReadable = typeof data?.name === 'string'

  // A record that cannot be read is kept as a failed job, with its text as the payload.
  const fields = fromLegacyJob(
    isReadable ? data : { id, name: 'unknown', payload: row.data, attempts: 0 },
    now
  )
  const status = isReadable ? row.status : 'failed'
  const message = isReadable ? row.error : 'The job stored by 0.6 cannot be read'
  const isOver = status === 'completed' || status === 'failed'
  const finishedAt = isOver ? (numberOf(row.finished_at) ?? now) : null

  const score = numberOf(row.score)
  const queuedAt = Math.min(now, score === null ? now : Math.abs(Math.round(score)) % SCORE_SPAN)
  const dueAt = status === 'delayed' ? (numberOf(row.execute_at) ?? now) : queuedAt
  const waiting = waitingPlace(fields.priority, dueAt, now, false)
  const place = isOver ? toFinished(id, status, finishedAt!) : waiting
  const error = message && fromLegacyError(message, fields.attempts, finishedAt ?? now)
  return {
    id,
    state: place.state,
    queue: row.queue,
    sort_key: place.sort_key,
    name: storable(fields.name),
    group_id: fields.groupId && storable(fields.groupId),
    priority: fields.priority,
    attempts: fields.attempts,
    stalls: fields.stalls,
    created_at: Math.round(fields.createdAt),
    due_at: dueAt,
    finished_at: finishedAt,
    payload_size: fields.payload.length,
    errors: error ? JSON.stringify([error]) : null,
    meta: fields.meta,
    payload: fields.payload,
  }
}

/** Inside 0.6's JSON a name or group could be any text. A column has limits. */
function storable(text: string): string {
  return text.slice(0, 255).toWellFormed().replaceAll('\0', '\uFFFD')
}

export function numberOf(value: Big | undefined): number | null {
  return value === null || value === undefined ? null : Math.round(Number(value))
}
