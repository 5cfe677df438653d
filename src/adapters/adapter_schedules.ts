import { randomUUID } from 'node:crypto'
import type { Adapter, ScheduleConfig, ScheduleData } from '@boringnode/queue/types'

import type { Backend } from '../jobs/backends.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { isOutage } from '../support/errors.ts'
import { DUE_AT_ONCE, setAside } from '../scheduler/due.ts'
import { declareSchedule } from '../scheduler/declare.ts'
import { advanced, counted, hasRunOut } from '../scheduler/timing.ts'
import { checkDeclaration } from '../scheduler/check_declaration.ts'
import type { ScheduleDeclaration } from '../jobs/dispatch/schedule_declaration.ts'
import type { ScheduleDefinition, StoredSchedule } from '../stores/contract/main.ts'
import * as records from '../scheduler/records.ts'

export type ScheduleUpdates = Parameters<Adapter['updateSchedule']>[1]

/** `@boringnode/queue`'s builder declares with this and then `updateSchedule`, in a preload too. */
export async function upsertSchedule(backend: Backend, config: ScheduleConfig): Promise<string> {
  const runtime = currentRuntime()
  const id = config.id ?? randomUUID()
  const declaration: ScheduleDeclaration = {
    id,
    job: config.name,
    payload: config.payload,
    cron: config.cronExpression ?? undefined,
    every: config.everyMs ?? undefined,
    timezone: config.timezone ?? undefined,
    from: config.from ?? undefined,
    to: config.to ?? undefined,
    limit: config.limit ?? undefined,
  }

  if (isHeld(backend)) await runtime.schedules.declare(declaration)
  else await declareSchedule(runtime, await checkDeclaration(runtime, declaration), backend)
  return id
}

export async function updateSchedule(
  backend: Backend,
  id: string,
  updates: ScheduleUpdates
): Promise<void> {
  // A held declaration works out its own next run when it is written.
  if (isHeld(backend) && Object.keys(updates).join() === 'nextRunAt') return

  const { status, runCount, nextRunAt, lastRunAt } = updates
  const timeOr = (date: Date | null | undefined, current: number | null): number | null =>
    date === undefined ? current : (date?.getTime() ?? null)
  await records.updateDefinition(backend.store, id, (current) => ({
    ...current,
    status: status ?? current.status,
    runCount: runCount ?? current.runCount,
    nextRunAt: timeOr(nextRunAt, current.nextRunAt),
    lastRunAt: timeOr(lastRunAt, current.lastRunAt),
  }))
}

/** Advances one due schedule and returns it as it was. The caller dispatches its job. */
export async function claimDueSchedule({ store }: Backend): Promise<ScheduleData | null> {
  const { now, due } = await store.dueSchedules(DUE_AT_ONCE)
  for (const stored of due) {
    try {
      const { data, next } = planClaim(stored, now)
      const won = await records.replaceStored(store, stored, records.toStored(stored.id, next))
      if (won && data) return data
    } catch (error) {
      if (isOutage(error)) throw error
      await setAside(currentRuntime(), store, stored, now, error)
    }
  }
  return null
}

function planClaim(
  stored: StoredSchedule,
  now: number
): { data: ScheduleData | null; next: ScheduleDefinition } {
  const definition = records.readDefinition(stored)
  const next = advanced(stored.id, definition, now)
  if (hasRunOut(definition, now)) return { data: null, next }
  return { data: records.toScheduleData(stored.id, definition), next: counted(next, now, null) }
}

function isHeld(backend: Backend): boolean {
  const runtime = currentRuntime()
  return runtime.schedules.isHolding && runtime.backend() === backend
}
