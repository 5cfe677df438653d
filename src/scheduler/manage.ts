import type { ScheduleData, ScheduleStatus } from '@boringnode/queue/types'

import { decode } from '../jobs/payloads/codec.ts'
import { isEncrypted } from '../jobs/payloads/encryption.ts'
import { untraced } from '../support/untraced.ts'
import { isName } from '../support/checks.ts'
import { updateNotes } from './upkeep/notes.ts'
import { advanced, isAtLimit } from './timing.ts'
import { ScheduledRun } from './scheduled_run.ts'
import { currentRuntime, type Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { E_SCHEDULE_NOT_FOUND } from './errors.ts'
import { invalidOption } from '../support/errors.ts'
import type { ScheduleDefinition } from '../stores/contract/main.ts'
import { getStored, listStored, readDefinition, readIfSound } from './records.ts'
import { toScheduleData, updateDefinition } from './records.ts'

export interface ScheduleDetails extends ScheduleData {
  /** As last declared. */
  queue: string | null
  withoutOverlapping: boolean
  lastJobId: string | null

  /** Its payload is stored encrypted, and so is not for operators unless they ask. */
  encrypted?: true
}

export interface ScheduleList {
  /** By id. */
  schedules: ScheduleDetails[]

  /** Records that cannot be read, whatever their status. They can be deleted or declared again. */
  unreadable: { id: string; error: Error }[]
}

export async function listSchedules({ store }: Backend, status?: string): Promise<ScheduleList> {
  if (status !== undefined && status !== 'active' && status !== 'paused') {
    throw invalidOption('schedule status', status, '"active" or "paused"')
  }

  const list: ScheduleList = { schedules: [], unreadable: [] }
  for (const stored of await listStored(store)) {
    try {
      const schedule = toDetails(stored.id, readDefinition(stored))
      if (status === undefined || schedule.status === status) list.schedules.push(schedule)
    } catch (error) {
      list.unreadable.push({ id: stored.id, error: error as Error })
    }
  }
  return list
}

/** For callers that can show only whole schedules: the others are logged. */
export async function listReadable(backend: Backend, status?: string): Promise<ScheduleDetails[]> {
  const { schedules, unreadable } = await listSchedules(backend, status)
  for (const { error } of unreadable) currentRuntime().logger.warn(error.message)
  return schedules
}

export async function findSchedule(backend: Backend, id: string): Promise<ScheduleDetails | null> {
  const stored = await getStored(backend.store, id)
  return stored && toDetails(id, readDefinition(stored))
}

/** Resuming skips the ticks that the pause covered. Throws `E_SCHEDULE_NOT_FOUND`. */
export async function setScheduleStatus(
  { store }: Backend,
  id: string,
  status: ScheduleStatus
): Promise<ScheduleDetails> {
  const updated = await updateDefinition(store, id, (definition, now) => {
    const resuming = definition.status === 'paused' && status === 'active'
    return { ...(resuming ? advanced(id, definition, now) : definition), status }
  })
  if (!updated) throw new E_SCHEDULE_NOT_FOUND([id])
  return toDetails(id, updated)
}

/**
 * Dispatches the job now, paused or not, and counts the run; the next run stays. At the schedule's
 * limit nothing is dispatched and `jobId` is null. Throws `E_SCHEDULE_NOT_FOUND`.
 */
export async function triggerSchedule(
  runtime: Runtime,
  backend: Backend,
  id: string,
  payload?: unknown
): Promise<{ jobId: string | null; schedule: ScheduleDetails }> {
  while (true) {
    const stored = await getStored(backend.store, id)
    if (!stored) throw new E_SCHEDULE_NOT_FOUND([id])
    const definition = readDefinition(stored)
    if (isAtLimit(definition)) return { jobId: null, schedule: toDetails(id, definition) }

    const input = payload ?? decode(definition.payload)
    const run = await ScheduledRun.prepare(runtime, backend, definition, input)
    const result = await run.commit(stored, definition, await untraced(() => backend.store.now()))
    if (!result) continue

    await run.afterCommit()
    return { jobId: run.jobId, schedule: toDetails(id, result) }
  }
}

/** Whether it existed. Running processes that declared it are told not to bring it back. */
export async function deleteSchedule({ store }: Backend, id: string): Promise<boolean> {
  if (!isName(id)) return false
  if (readIfSound(await getStored(store, id))?.declaredIn) {
    await updateNotes(store, ({ removed }, now) => removed.set(id, now))
  }
  return untraced(() => store.removeSchedule(id))
}

function toDetails(id: string, definition: ScheduleDefinition): ScheduleDetails {
  const { queue, withoutOverlapping, lastJobId } = definition
  const details = { ...toScheduleData(id, definition), queue, withoutOverlapping, lastJobId }
  return isEncrypted(definition.payload) ? { ...details, encrypted: true } : details
}
