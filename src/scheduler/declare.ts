import { isDeepStrictEqual } from 'node:util'

import { homeOf } from './homes.ts'
import { safeError } from '../support/safe_error.ts'
import { decode } from '../jobs/payloads/codec.ts'
import { untraced } from '../support/untraced.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { prepareBatch } from '../jobs/dispatch/prepare_batch.ts'
import type { CheckedDeclaration } from './check_declaration.ts'
import { hasSameTicks, tickAfter, withNextRun } from './timing.ts'
import { getStored, readDefinition, replaceStored, toStored } from './records.ts'
import type { ScheduleDefinition, StoredSchedule } from '../stores/contract/main.ts'

type Terms = CheckedDeclaration['terms'] &
  Pick<ScheduleDefinition, 'queue' | 'priority' | 'startsChain'>

/** Creates the schedule, or updates it and keeps its pause, its count and if it can its next run. */
export async function declareSchedule(
  runtime: Runtime,
  { id, job, terms: declared }: CheckedDeclaration,
  chosen?: Backend
): Promise<void> {
  const { batch, adapter } = await prepareBatch(runtime, job, [decode(declared.payload)], {})
  const { queue, priority, startsChain } = batch
  const terms: Terms = { ...declared, queue, priority, startsChain }
  const home = chosen ?? homeOf(runtime, adapter)
  const { store } = home
  if (home.runsJobs && typeof job !== 'string') runtime.registry.adopt(job)

  while (true) {
    const stored = await getStored(store, id)

    // A new record must not take the place of one that still waits for an upgrade.
    if (!stored) await untraced(() => store.check())

    // 0.6 kept every schedule on the default adapter, as does a job before it gets one of its own.
    const formerStore =
      stored || chosen || home === runtime.backend() ? null : runtime.backend().store
    const moved = formerStore && (await getStored(formerStore, id))

    const previous = readIfSound(runtime, stored ?? moved)
    const definition = merge(id, terms, previous, await untraced(() => store.now()))
    const next = toStored(id, definition)
    if (stored?.dueAt === next.dueAt && isDeepStrictEqual(previous, definition)) return
    if (!(await replaceStored(store, stored, next))) continue

    if (moved) await untraced(() => formerStore.removeSchedule(id))
    return
  }
}

function readIfSound(runtime: Runtime, stored: StoredSchedule | null): ScheduleDefinition | null {
  try {
    return stored && readDefinition(stored)
  } catch (error) {
    runtime.logger.warn(
      { err: safeError(error) },
      'A declaration replaces a schedule that cannot be read'
    )
    return null
  }
}

function merge(
  id: string,
  terms: Terms,
  previous: ScheduleDefinition | null,
  now: number
): ScheduleDefinition {
  const kept = previous && hasSameTicks(previous, terms, now) ? previous.nextRunAt : null
  const definition: ScheduleDefinition = {
    status: 'active',
    runCount: 0,
    nextRunAt: null,
    lastRunAt: null,
    lastJobId: null,
    createdAt: now,
    ...previous,
    ...terms,
  }
  return withNextRun(definition, kept ?? tickAfter(id, terms, now))
}
