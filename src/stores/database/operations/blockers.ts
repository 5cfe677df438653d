import type { Session } from '../session.ts'
import { chunked, idsOf, raw, sql } from '../sql.ts'

/** A blocker pins its chain until it is `SPENT`, when its step has completed. */
export const WAITING = 0

/** Only of a step whose blockers need only settle. Like `WAITING`, it hears of its chain's changes. */
export const BROKEN = -1
export const MET = 1
const SPENT = 2

export interface BlockerRow {
  id: string
  job_id: string
  chain_id: string
  status: number
}

export const BLOCKER = raw('id, job_id, chain_id, status')

interface Step {
  id: string
  blocker_count: number
}

export function blockerIds(jobId: string, from: number, to: number): string[] {
  return Array.from({ length: Math.max(0, to - from) }, (_, index) => `${jobId}:${from + index}`)
}

/** Every blocker that these steps declared, in order. */
export async function blockersOf(session: Session, steps: Step[]): Promise<BlockerRow[]> {
  const ids = steps.flatMap((step) => blockerIds(step.id, 0, step.blocker_count))
  const found = await session.find<BlockerRow>(session.tables.blockers, ids, BLOCKER)
  return ids.flatMap((id) => found.get(id) ?? [])
}

/** Up to `limit` of the blockers that wait on these chains. */
export async function waitingOn(session: Session, chainIds: string[], limit: number) {
  const { dialect, tables } = session
  let found: BlockerRow[] = []
  for (const some of chunked(chainIds, dialect.limits.ids)) {
    if (found.length >= limit) break
    const rows = await session.rows<BlockerRow>(sql`
      SELECT ${BLOCKER} FROM ${dialect.indexed(tables.blockers, 'by_chain')}
      WHERE chain_id ${dialect.anyOf(some)} AND status <= ${WAITING} LIMIT ${limit - found.length}`)
    found = found.concat(rows)
  }
  return found
}

/** A page of one chain's blockers. Given `chain_id =`, PostgreSQL might walk the key instead. */
export function pageOfBlockers(
  session: Session,
  { chainId, status, after }: { chainId: string; status: number; after: string },
  limit: number
): Promise<BlockerRow[]> {
  const { dialect, tables } = session
  return session.rows(sql`
    SELECT ${BLOCKER} FROM ${dialect.indexed(tables.blockers, 'by_chain')}
    WHERE chain_id ${dialect.anyOf([chainId])} AND status = ${status} AND id > ${after}
    ORDER BY chain_id, status, id LIMIT ${limit}`)
}

/** Call with the chains locked, which is what keeps a new pin from slipping in. */
export async function pinnedAmong(session: Session, chainIds: string[]): Promise<Set<string>> {
  const { dialect, tables } = session
  const columns = sql`id, (
    SELECT 1 FROM ${dialect.indexed(tables.blockers, 'by_chain')}
    WHERE chain_id = ${tables.chains}.id AND status < ${SPENT} LIMIT 1
  ) AS pinned`
  const found = await session.find<{ id: string; pinned: 1 | null }>(
    tables.chains,
    chainIds,
    columns
  )
  return new Set(idsOf([...found.values()].filter(({ pinned }) => pinned)))
}

/** Lets go of the chains that these steps pinned, as they complete or are removed. */
export async function unpin(session: Session, steps: Step[], keepRecord: boolean): Promise<void> {
  const { blockers, chains } = session.tables
  const declared = await blockersOf(session, steps)
  if (keepRecord) await session.update(blockers, idsOf(declared), { status: SPENT })
  else await session.delete(blockers, idsOf(declared))

  // A chain that outlived its retention is looked at again now. One that is missed has a later turn.
  const columns = raw('id, overdue')
  const overdueAmong = async (ids: string[], lock?: 'skip') => {
    const found = await session.find<{ id: string; overdue: number }>(chains, ids, columns, lock)
    return idsOf([...found.values()].filter(({ overdue }) => overdue))
  }
  const pinned = declared.filter(({ status }) => status !== SPENT).map((row) => row.chain_id)
  const overdue = await overdueAmong(await overdueAmong(pinned), 'skip')
  await session.update(chains, overdue, { overdue: 0, expires_at: 0 })
}
