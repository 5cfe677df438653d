import { isDeepStrictEqual } from 'node:util'

import { homeOf } from './homes.ts'
import { safeError } from '../support/safe_error.ts'
import { decode } from '../jobs/payloads/codec.ts'
import { decryptIfPossible, encrypt, isEncrypted } from '../jobs/payloads/encryption.ts'
import { untraced } from '../support/untraced.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { isStoredAs } from './cron/stored_form.ts'
import { readyClass } from '../jobs/dispatch/dispatch.ts'
import { prepareBatch } from '../jobs/dispatch/prepare_batch.ts'
import type { CheckedDeclaration } from './check_declaration.ts'
import { hasSameTicks, tickAfter, withNextRun } from './timing.ts'
import { getStored, readIfSound, replaceStored, toStored } from './records.ts'
import type { ScheduleDefinition } from '../stores/contract/main.ts'

type Terms = CheckedDeclaration['terms'] &
  Pick<ScheduleDefinition, 'queue' | 'priority' | 'startsChain'>

/**
 * Creates the schedule, or updates it and keeps its pause, its count and if it can its next run.
 * `environment` is given for what the app declared while it started. Returns where it is stored.
 */
export async function declareSchedule(
  runtime: Runtime,
  { id, job, terms: declared }: CheckedDeclaration,
  chosen?: Backend,
  environment?: string
): Promise<Backend> {
  const { batch, adapter } = await prepareBatch(runtime, job, [decode(declared.payload)], {})
  const { queue, priority, startsChain } = batch
  const terms: Terms = { ...declared, queue, priority, startsChain }
  const home = chosen ?? homeOf(runtime, adapter)
  const { store } = home
  if (typeof job !== 'string') await readyClass(runtime, home, job)

  while (true) {
    const stored = await getStored(store, id)

    // A new record must not take the place of one that still waits for an upgrade.
    if (!stored) await untraced(() => store.check())

    // 0.6 kept every schedule on the default adapter, as does a job before it gets one of its own.
    const formerStore =
      stored || chosen || home === runtime.backend() ? null : runtime.backend().store
    const moved = formerStore && (await getStored(formerStore, id))

    const previous = readIfSound(stored ?? moved, (error) => {
      runtime.logger.warn(
        { err: safeError(error) },
        'A declaration replaces a schedule that cannot be read'
      )
    })
    const definition = merge(id, terms, previous, await untraced(() => store.now()))
    if (isEncrypted(batch.items[0].payload)) definition.payload = encrypted(terms.payload, previous)
    if (environment) definition.declaredIn = [...new Set(previous?.declaredIn).add(environment)]
    else if (previous?.declaredIn) definition.declaredIn = []

    const next = toStored(id, definition)
    if (stored?.dueAt === next.dueAt && isDeepStrictEqual(previous, definition)) return home
    if (!(await replaceStored(store, stored, next))) continue

    if (moved) await untraced(() => formerStore.removeSchedule(id))
    return home
  }
}

/** Each encryption gives other text, which must not make an unchanged schedule look changed. */
function encrypted(payload: string, previous: ScheduleDefinition | null): string {
  const stored = previous?.payload ?? ''
  return isEncrypted(stored) && decryptIfPossible(stored) === payload ? stored : encrypt(payload)
}

function merge(
  id: string,
  terms: Terms,
  previous: ScheduleDefinition | null,
  now: number
): ScheduleDefinition {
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
  return withNextRun(definition, nextRunOf(id, terms, previous, now))
}

function nextRunOf(
  id: string,
  terms: Terms,
  previous: ScheduleDefinition | null,
  now: number
): number | null {
  if (!previous || previous.nextRunAt === null) return tickAfter(id, terms, now)
  if (hasSameTicks(previous, terms, now)) return previous.nextRunAt

  // An H that moves from the 30th to a day that has just passed must not cost this month's run.
  const tick = tickAfter(id, terms, now)
  const onlyMoved =
    previous.cron !== null &&
    isStoredAs(previous.cron, terms.cron, id) &&
    hasSameTicks({ ...previous, cron: terms.cron }, terms, now)
  return onlyMoved ? Math.min(previous.nextRunAt, tick ?? Infinity) : tick
}
