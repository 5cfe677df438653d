import { pinnedAmong } from './blockers.ts'
import { idsOf, NOTHING, raw, sql, type Sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { lockChains } from './chain_states.ts'
import type { Table } from '../schema/tables.ts'
import { removeChains, removeKept } from './removal.ts'
import { ACTIVITY_KEPT_MS } from '../../contract/main.ts'
import { CHAIN, JOB, type ChainRow, type JobRow } from '../rows.ts'
import { MESSAGE } from '../durable/mailbox.ts'

const PRUNED_AT_ONCE = 500

/** A pinned chain is looked at again when a step lets go of it, and otherwise after this long. */
const PINNED_RECHECK_MS = 60 * 60 * 1000

/** A step that lets go just as the chain is first found pinned does not see that it is overdue. */
const FIRST_RECHECK_MS = 2000

/** Rows that expire. `remove` returns whether its work may have made more rows expire. */
export interface Perishable {
  table: (session: Session) => Table
  column: string
  keptMs: number

  /** Precedes the test of that column. */
  only?: Sql
  remove(session: Session, ids: string[], cutoff: number): Promise<boolean | void>
}

function simple(
  name: 'dedup' | 'mailbox' | 'workers' | 'activity' | 'tallies',
  column: string,
  keptMs = 0
): Perishable {
  return {
    table: ({ tables }) => tables[name],
    column,
    keptMs,
    async remove(session, ids, cutoff) {
      type Timed = { id: string; at: number | null }
      const table = session.tables[name]
      const found = await session.find<Timed>(table, ids, raw(`id, ${column} AS at`), 'skip')
      const expired = [...found.values()].filter(({ at }) => at !== null && at <= cutoff)
      await session.delete(table, idsOf(expired))
    },
  }
}

export const PERISHABLES: Perishable[] = [
  { table: ({ tables }) => tables.kept, column: 'expires_at', keptMs: 0, remove: removeKept },
  { table: ({ tables }) => tables.chains, column: 'expires_at', keptMs: 0, remove: pruneChains },
  simple('dedup', 'expires_at'),
  { ...simple('mailbox', 'expires_at'), only: raw(`side = ${MESSAGE} AND`) },
  simple('workers', 'expires_at'),
  simple('activity', 'minute_at', ACTIVITY_KEPT_MS),
  simple('tallies', 'expires_at'),
]

export async function findExpired(session: Session, perishable: Perishable) {
  const { table, column, keptMs, only = NOTHING } = perishable
  const cutoff = (await session.now()) - keptMs
  const rows = await session.rows<{ id: string }>(sql`
    SELECT id FROM ${table(session)} WHERE ${only} ${raw(column)} <= ${cutoff}
    ORDER BY ${raw(column)} LIMIT ${PRUNED_AT_ONCE}`)
  return { ids: idsOf(rows), cutoff, isFull: rows.length === PRUNED_AT_ONCE }
}

async function pruneChains(session: Session, ids: string[], now: number): Promise<boolean> {
  const { tables } = session
  const seen = await session.find<ChainRow>(tables.chains, ids, CHAIN)
  const latestIds = [...seen.values()].map((chain) => chain.current_job_id)
  const latest = await session.find<JobRow>(tables.jobs, latestIds, JOB, 'wait')
  const chains = await lockChains(session, ids)
  const expired = [...chains.values()].filter(
    (chain) =>
      (chain.expires_at ?? Infinity) <= now &&
      chain.current_job_id === seen.get(chain.id)?.current_job_id
  )

  const pinned = await pinnedAmong(session, idsOf(expired))
  const [soon, late] = [now + FIRST_RECHECK_MS, now + PINNED_RECHECK_MS]

  // MySQL assigns from left to right, so the time must come before the flag that it reads.
  await session.update(tables.chains, [...pinned], {
    expires_at: sql`CASE WHEN overdue = 0 THEN ${soon} ELSE ${late} END`,
    overdue: 1,
  })

  const free = expired.filter(({ id }) => !pinned.has(id))
  const steps = free.flatMap((chain) => latest.get(chain.current_job_id) ?? [])
  await removeChains(session, free, steps)
  return steps.some((step) => step.blocker_count > 0)
}
