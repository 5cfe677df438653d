import { isDeepStrictEqual } from 'node:util'

import { link } from './cascade.ts'
import { defer } from './tasks.ts'
import { sql, type Row, type Sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { meetHolder } from './dedup_keys.ts'
import type { Dialect } from '../dialects/contract.ts'
import type { DedupResult, JobBatch } from '../../contract/main.ts'
import { blockerIds, WAITING, type BlockerRow } from './blockers.ts'
import { dueTime } from '../../rules.ts'
import { waitingPlace, waitingPlaceInSql } from './placement.ts'
import { NewTurns } from '../keys/new_turns.ts'
import { requireFormat } from '../schema/format.ts'
import { featureOf, usesKeys } from '../../features.ts'

type Item = JobBatch['items'][number]

/** Whether the batch is stored by a single INSERT, which needs no transaction around it. */
export function isOneStatement(batch: JobBatch, { limits }: Dialect): boolean {
  const { items, meta, name, queue, groupId } = batch
  if (batch.startsChain || batch.dedup || items.length > limits.inserted) return false
  if (usesKeys(batch)) return false
  if (items.length === 1) return true

  const shared =
    meta.length + name.length + queue.length + (groupId?.length ?? 0) + 'pending'.length
  const size = items.reduce((sum, { id, payload }) => sum + shared + id.length + payload.length, 0)
  return size <= limits.characters
}

/** For batches that are each `isOneStatement`. `wakeUp` is an expression that signals their queue at commit. */
export async function enqueuePlain(
  session: Session,
  batches: JobBatch[],
  wakeUp: Sql | null
): Promise<null> {
  const { dialect, tables } = session
  const encrypted = batches.find((batch) => batch.encrypted)
  if (encrypted) await requireFormat(session, featureOf(encrypted)!)

  // Rows can share an expression of the clock, but cannot each have their own.
  const [{ priority, due }] = batches
  const areAlike = batches.every(
    (one) => one.priority === priority && isDeepStrictEqual(one.due, due)
  )
  const now = areAlike ? dialect.now : await session.now()
  const shared = parkedIf(session, waitingPlaceInSql(priority, due, dialect.now))
  const rows = batches.flatMap((batch) => {
    const place = typeof now === 'number' ? placeOf(session, batch, now) : shared
    return batch.items.map((item) => jobRow(batch, item, place, now))
  })
  await session.insert(tables.jobs, rows, undefined, wakeUp ? sql`RETURNING ${wakeUp}` : undefined)
  if (!wakeUp) for (const { queue } of batches) session.signal('queue', queue)
  return null
}

/** A guest leaves blockers to `link` tasks, since looking at their chains means locking them. */
export async function enqueue(session: Session, batch: JobBatch): Promise<DedupResult | null> {
  const { dialect, tables } = session
  const { dedup, items, blockers } = batch
  if (isOneStatement(batch, dialect)) return enqueuePlain(session, [batch], null)

  // Before the first write, since the app may catch the refusal and commit.
  const feature = featureOf(batch)
  if (feature) await requireFormat(session, feature)
  const held = dedup && (await meetHolder(session, batch, dedup))
  if (held) return held

  const now = await session.now()
  const place = placeOf(session, batch, now)
  const turns = new NewTurns(session)
  const rows = items.map((item) => {
    const row = turns.add(jobRow(batch, item, place, now), batch, item)
    if (batch.startsChain) return Object.assign(row, stepColumns(batch, item.id, 0))
    if (dedup?.ttlMs === null) row.dedup_key = dedup.key
    return row
  })
  await turns.write()
  await session.insert(tables.jobs, rows)
  if (batch.startsChain) await insertChains(session, batch, now)

  if (blockers && session.isGuest) {
    await insertBlockers(session, [batch])
    const keepMs = blockers.keepFailedMs
    const tasks = items.map(({ id }) => ({ subject: id, keepMs }))
    await defer(session, 'link', tasks)
  } else if (blockers) {
    await link(session, await insertBlockers(session, [batch]), blockers.keepFailedMs)
  }
  return dedup && { outcome: 'added', jobId: items[0].id }
}

export interface NextStep {
  chainId: string
  step: number
  batch: JobBatch
}

export async function enqueueNextSteps(session: Session, steps: NextStep[]): Promise<void> {
  if (steps.length === 0) return
  const { tables } = session
  const now = await session.now()
  const turns = new NewTurns(session)
  const rows = steps.map(({ chainId, step, batch }) => {
    const [item] = batch.items
    const row = jobRow(batch, item, placeOf(session, batch, now), now)
    return { ...turns.add(row, batch, item), ...stepColumns(batch, chainId, step) }
  })
  await turns.write()
  await session.insert(tables.jobs, rows)

  const chains = steps.map(({ chainId, step, batch }) => {
    return { id: chainId, current_job_id: batch.items[0].id, step_count: step + 1 }
  })
  await session.updateEach(tables.chains, chains)

  const blocked = steps.map(({ batch }) => batch).filter(({ blockers }) => blockers)
  for (const [keepMs, batches] of Map.groupBy(blocked, (batch) => batch.blockers!.keepFailedMs)) {
    await link(session, await insertBlockers(session, batches), keepMs)
  }
}

function placeOf(session: Session, batch: JobBatch, now: number): Row {
  if (!batch.blockers) session.signal('queue', batch.queue)
  const place = waitingPlace(batch.priority, dueTime(batch.due, now), now, batch.blockers !== null)
  return batch.blockers ? place : parkedIf(session, place)
}

function parkedIf({ parksJobs }: Session, place: Row): Row {
  return parksJobs ? { ...place, state: 'delayed', sort_key: place.due_at } : place
}

function jobRow(batch: JobBatch, { id, payload }: Item, place: Row, now: Row[string]): Row {
  return {
    id,
    state: place.state,
    queue: batch.queue,
    sort_key: place.sort_key,
    name: batch.name,
    group_id: batch.groupId,
    priority: batch.priority,
    created_at: now,
    due_at: place.due_at,
    payload_size: payload.length,
    meta: batch.meta,
    payload,
  }
}

function stepColumns({ blockers }: JobBatch, chainId: string, step: number): Row {
  const count = blockers?.chainIds.length ?? 0
  return { chain_id: chainId, step, blocker_count: count, blockers_left: count }
}

function insertChains(session: Session, { items, name, dedup }: JobBatch, now: number) {
  const rows = items.map(({ id }) => ({
    id,
    name,
    state: 'running',
    current_job_id: id,
    step_count: 1,
    created_at: now,
    dedup_key: dedup?.key ?? null,
    dedup_ttl_ms: dedup?.ttlMs ?? null,
  }))
  return session.insert(session.tables.chains, rows)
}

async function insertBlockers(session: Session, batches: JobBatch[]): Promise<BlockerRow[]> {
  const rows = batches.flatMap(({ items, blockers }) => {
    const { chainIds } = blockers!
    return items.flatMap((item) =>
      blockerIds(item.id, 0, chainIds.length).map((id, slot) => {
        return { id, job_id: item.id, chain_id: chainIds[slot], status: WAITING }
      })
    )
  })
  await session.insert(session.tables.blockers, rows)
  return rows
}
