import { hash } from 'node:crypto'

import { ID } from '../rows.ts'
import { raw, sql } from '../sql.ts'
import { FEATURES } from '../../features.ts'
import type { Session } from '../session.ts'
import { hasFormat, requireFormat } from '../schema/format.ts'
import { OTHER_NAMES, type Period, type Tally } from '../../contract/main.ts'
import { addCounts, encodeCounts, periodId, periodsAt, placeTallies } from '../../tallies.ts'

type TallyRow = Tally & { id: string; period_id: string }

const TALLY = raw('id, period_id, name, counts')

function rowId(period: string, name: string): string {
  return `${period}:${hash('sha1', name, 'base64url')}`
}

function toRow({ id, expiresAt }: { id: string; expiresAt: number }, name: string, counts: string) {
  return { id: rowId(id, name), period_id: id, name, counts, expires_at: expiresAt }
}

export async function addTallies(session: Session, tallies: Tally[]): Promise<void> {
  if (!(await hasFormat(session))) return
  const { dialect, tables } = session
  const periods = periodsAt(await session.now())

  // The longest period holds the others, so one of its rows can be the lock for all.
  await session.lockOrInsert(tables.tallies, toRow(periods[0], OTHER_NAMES, ''), ID)
  for (const period of periods) {
    const named = await session.rows<{ name: string }>(sql`
      SELECT name FROM ${dialect.indexed(tables.tallies, 'by_period')} WHERE period_id = ${period.id}`)
    const names = named.map(({ name }) => name)
    const placed = [...placeTallies(names, tallies)]
    const ids = placed.map(([name]) => rowId(period.id, name))
    const stored = await session.find<TallyRow>(tables.tallies, ids, TALLY)
    const rows = placed.map(([name, sums], at) =>
      toRow(period, name, encodeCounts(addCounts(sums, stored.get(ids[at])?.counts ?? '')))
    )
    await session.insert(tables.tallies, rows, { replace: ['counts'] })
  }
}

export async function getTallies(session: Session, periods: Period[], wanted?: string) {
  await requireFormat(session, FEATURES.tallies)
  const { dialect, tables } = session
  const ids = periods.map(periodId)
  const [index, column] = wanted === undefined ? ['by_period', 'period_id'] : ['by_id', 'id']
  const values = wanted === undefined ? ids : ids.map((id) => rowId(id, wanted))
  const rows = await session.rows<TallyRow>(sql`
    SELECT period_id, name, counts FROM ${dialect.indexed(tables.tallies, index)}
    WHERE ${raw(column)} ${dialect.anyOf(values)} AND counts <> ''`)
  const byPeriod = Map.groupBy(rows, (row) => row.period_id)
  return ids.map(
    (id): Tally[] => byPeriod.get(id)?.map(({ name, counts }) => ({ name, counts })) ?? []
  )
}
