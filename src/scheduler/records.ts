import type { ScheduleData } from '@boringnode/queue/types'

import { decode } from '../jobs/payloads/codec.ts'
import { untraced } from '../support/untraced.ts'
import { newJobId } from '../support/job_id.ts'
import { E_CORRUPT_SCHEDULE } from './errors.ts'
import { isName } from '../support/checks.ts'
import type { JobStore, ScheduleDefinition, StoredSchedule } from '../stores/contract/main.ts'

/** The one record among the schedules that is not a schedule. */
export const NOTES_ID = '@adonisjs/queue notes'

const isTime = (value: unknown): boolean => value === null || Number.isFinite(value)

const FIELD_CHECKS: { [Field in keyof ScheduleDefinition]?: (value: unknown) => boolean } = {
  name: isName,
  payload: (value) => typeof value === 'string',
  cron: (value) => value === null || typeof value === 'string',
  everyMs: (value) => value === null || (typeof value === 'number' && value > 0),
  status: (value) => value === 'active' || value === 'paused',
  runCount: Number.isInteger,
  from: isTime,
  to: isTime,
  nextRunAt: isTime,
  lastRunAt: isTime,
  createdAt: Number.isFinite,
}

export function readDefinition({ id, definition: text }: StoredSchedule): ScheduleDefinition {
  try {
    const definition = JSON.parse(text)
    for (const [field, isValid] of Object.entries(FIELD_CHECKS)) {
      if (!isValid(definition?.[field])) throw new Error(`its "${field}" is not valid`)
    }
    if (definition.cron === null && definition.everyMs === null) throw new Error('it has no timing')
    return definition
  } catch (cause) {
    throw new E_CORRUPT_SCHEDULE([id, (cause as Error).message], { cause })
  }
}

export function readIfSound(
  stored: StoredSchedule | null,
  onUnsound?: (error: unknown) => void
): ScheduleDefinition | null {
  try {
    return stored && readDefinition(stored)
  } catch (error) {
    onUnsound?.(error)
    return null
  }
}

export function toStored(id: string, definition: ScheduleDefinition): StoredSchedule {
  const dueAt = definition.status === 'active' ? definition.nextRunAt : null
  return { id, revision: newJobId(), dueAt, definition: JSON.stringify(definition) }
}

/** An id that no store could hold is simply not there. */
export async function getStored(store: JobStore, id: string): Promise<StoredSchedule | null> {
  return isName(id) ? untraced(() => store.getSchedule(id)) : null
}

export async function listStored(store: JobStore): Promise<StoredSchedule[]> {
  const all = await untraced(() => store.listSchedules())
  return all.filter(({ id }) => id !== NOTES_ID)
}

/** False if someone else wrote first. */
export function replaceStored(
  store: JobStore,
  previous: StoredSchedule | null,
  next: StoredSchedule
): Promise<boolean> {
  return untraced(() => store.saveSchedule(next, previous?.revision ?? null))
}

/** Applies `change` to the latest definition. Null if there is no such schedule. */
export async function updateDefinition(
  store: JobStore,
  id: string,
  change: (definition: ScheduleDefinition, now: number) => ScheduleDefinition
): Promise<ScheduleDefinition | null> {
  // Each lost round is another writer's won one, so this ends.
  while (true) {
    const stored = await getStored(store, id)
    if (!stored) return null
    const definition = change(readDefinition(stored), await untraced(() => store.now()))
    if (await replaceStored(store, stored, toStored(id, definition))) return definition
  }
}

export function toScheduleData(
  id: string,
  definition: ScheduleDefinition,
  readPayload: (text: string) => unknown = decode
): ScheduleData {
  const date = (ms: number | null): Date | null => (ms === null ? null : new Date(ms))
  const { name, cron, everyMs, timezone, limit, runCount, status } = definition
  return {
    id,
    name,
    payload: readPayload(definition.payload),
    cronExpression: cron,
    everyMs,
    timezone,
    from: date(definition.from),
    to: date(definition.to),
    limit,
    runCount,
    nextRunAt: date(definition.nextRunAt),
    lastRunAt: date(definition.lastRunAt),
    status,
    createdAt: new Date(definition.createdAt),
  }
}
