import type { Session } from '../session.ts'
import type { Table } from './tables.ts'
import { E_UNKNOWN_LAYOUT } from '../../errors.ts'

export type Layout = 'missing' | 'ours' | 'legacy' | 'unknown'

/** What every 0.6 table has. Its jobs table may also have the columns for deduplication. */
export const LEGACY_COLUMNS: Record<string, string[] | undefined> = {
  jobs: 'id queue status data score worker_id acquired_at execute_at finished_at error'.split(' '),
  schedules: [
    ...'id status name payload cron_expression every_ms timezone from_date to_date'.split(' '),
    ...'run_limit run_count next_run_at last_run_at created_at'.split(' '),
  ],
}

/** Read from the catalogue, since a failed statement would end a PostgreSQL transaction. */
export async function columnsOf(session: Session, table: Table): Promise<string[]> {
  const rows = await session.rows<{ name: string }>(session.dialect.columnsOf(table))
  return rows.map(({ name }) => name)
}

export function ourColumns({ spec }: Table): string[] {
  return [...(spec.numbered ? ['seq'] : []), ...Object.keys(spec.columns)]
}

/** Either layout may have columns of the app's own as well. */
export async function layoutOf(session: Session, table: Table): Promise<Layout> {
  const found = await columnsOf(session, table)
  if (found.length === 0) return 'missing'
  const has = (columns?: string[]) => columns?.every((column) => found.includes(column))

  // Where `id` is all that ours has, only the lack of other columns tells it from anyone else's.
  const ours = ourColumns(table)
  if (has(ours) && (ours.length > 1 || found.length === 1)) return 'ours'

  const kind = table.spec === session.tables.jobs.spec ? 'jobs' : 'schedules'
  const hadOne = table.spec === session.tables[kind].spec
  return hadOne && has(LEGACY_COLUMNS[kind]) ? 'legacy' : 'unknown'
}

/** The layout of each table, unless one of them is unknown. */
export async function knownLayouts(session: Session, tables: Table[]): Promise<Map<Table, Layout>> {
  const layouts = new Map<Table, Layout>()
  for (const table of tables) {
    const layout = await layoutOf(session, table)
    if (layout === 'unknown') throw await unknownLayout(session, table)
    layouts.set(table, layout)
  }
  return layouts
}

async function unknownLayout(session: Session, table: Table): Promise<Error> {
  const columns = await columnsOf(session, table)
  const option = table.spec === session.tables.schedules.spec ? 'schedulesTableName' : 'tableName'
  return new E_UNKNOWN_LAYOUT([
    `the table "${table.name}"`,
    `Its columns are ${columns.join(', ')}. Rename it, or give the queue another ${option}, both in drivers.database() and in its migration`,
  ])
}
