import type { JobData } from '@boringnode/queue/types'

import { dedupKey } from '../../dedup_key.ts'
import { SEPARATOR } from '../record_format.ts'
import { newJobId } from '../../../support/job_id.ts'
import { joinFields, milliseconds } from '../fields.ts'
import { numberOrNull, parseObject } from '../decoding.ts'
import { fromLegacyError, fromLegacyJob, fromLegacySchedule } from '../../legacy.ts'
import type { StoredSchedule } from '../../contract/main.ts'

/** In the order to move them: jobs that were running go ahead of those that were waiting. */
export const LEGACY_STATES = ['active', 'pending', 'delayed', 'completed', 'failed'] as const
export type LegacyState = (typeof LEGACY_STATES)[number]

export type LegacyJob = [
  id: string,
  body: string | null,
  overlay: string | null,
  indexEntry: string,
  outcome: string | null,
  digest: string,
]

export type LegacySchedule = [id: string, fields: string[], digest: string]

/** What changed after dispatch, which 0.6 kept beside the body. */
interface Overlay {
  attempts?: number
  stalledCount?: number
  payload?: string
  payloadUndefined?: boolean
}

/** 0.6 scored a pending job as its priority times this, plus the time that it became pending. */
const PRIORITY_FACTOR = 1e13

/** Null unless this is a job as 0.6 wrote it. */
export function readJobData([id, body, overlayJson]: LegacyJob): JobData | null {
  const data = parseObject<JobData>(body)
  if (data?.id !== id || typeof data.name !== 'string' || typeof data.attempts !== 'number') {
    return null
  }

  const overlay = parseObject<Overlay>(overlayJson ?? '{}')
  if (!overlay) return null
  if (overlay.payloadUndefined) {
    data.payload = undefined
  } else if (overlay.payload !== undefined) {
    const replacement = parseObject<[unknown]>(`[${overlay.payload}]`)
    if (!replacement) return null
    data.payload = replacement[0]
  }
  data.attempts = overlay.attempts ?? data.attempts
  data.stalledCount = overlay.stalledCount ?? data.stalledCount
  return data
}

export function acquiredAt([, , , indexEntry]: LegacyJob): number {
  return parseObject<{ acquiredAt?: number }>(indexEntry)?.acquiredAt ?? 0
}

/** One job's arguments for `MOVE_LEGACY_JOBS`. A garbled job is kept, as failed, with its text. */
export function convertJob(job: LegacyJob, queue: string, state: LegacyState, now: number) {
  const [id, body, , indexEntry, outcome, digest] = job
  const data = readJobData(job)
  const fields = fromLegacyJob(
    data ?? { id, name: '(unreadable)', payload: body, attempts: 0 },
    now
  )

  const place = data ? (state === 'active' ? 'pending' : state) : 'failed'
  const finished = place === 'completed' || place === 'failed'
  const finishedAt = data ? Number(indexEntry) : now
  const message = data
    ? parseObject<{ error?: string }>(outcome)?.error
    : 'The record that 0.6 stored for this job could not be read. Its text is kept as the payload'

  let dueAt = fields.createdAt
  if (state === 'pending') dueAt = Math.min(now, Number(indexEntry) % PRIORITY_FACTOR)
  if (state === 'delayed') dueAt = Number(indexEntry)

  const dedup = data?.dedup
  const converted = [
    digest,
    id,
    newJobId(),
    place,
    fields.name,
    String(fields.priority),
    fields.groupId ?? '',
    // 0.6 did not count the attempt that finished a job.
    milliseconds(fields.attempts + Number(finished)),
    milliseconds(fields.stalls),
    milliseconds(fields.createdAt),
    milliseconds(dueAt),
    finished ? milliseconds(finishedAt) : '',
    message ? JSON.stringify(fromLegacyError(message, fields.attempts, finishedAt)) : '',
    dedup ? dedupKey(queue, dedup.id) : '',
    milliseconds(dedup?.ttl || null),
    fields.meta,
    fields.payload,
  ]
  const storable = converted.map((text) => text.replaceAll(SEPARATOR, '\uFFFD'))
  return [id, String(dedup?.id ?? ''), joinFields(storable)]
}

/** Null unless this is a schedule as 0.6 wrote it. */
export function convertSchedule([id, flat]: LegacySchedule): StoredSchedule | null {
  const fields = new Map<string, string>()
  for (let at = 0; at < flat.length; at += 2) fields.set(flat[at], flat[at + 1])
  const number = (name: string) => numberOrNull(fields.get(name))
  const date = (name: string) => (number(name) === null ? null : new Date(number(name)!))

  const name = fields.get('name')
  const createdAt = date('created_at')
  const payload = parseObject<[unknown]>(`[${fields.get('payload') || '{}'}]`)
  if (fields.get('id') !== id || !fields.has('run_count') || !name || !createdAt || !payload) {
    return null
  }

  return fromLegacySchedule({
    id,
    name,
    payload: payload[0],
    cronExpression: fields.get('cron_expression') || null,
    everyMs: number('every_ms'),
    timezone: fields.get('timezone') || 'UTC',
    from: date('from_date'),
    to: date('to_date'),
    limit: number('run_limit'),
    runCount: number('run_count') ?? 0,
    nextRunAt: date('next_run_at'),
    lastRunAt: date('last_run_at'),
    status: fields.get('status') === 'paused' ? 'paused' : 'active',
    createdAt,
  })
}
