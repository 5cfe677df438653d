import { sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { createTable } from './ddl.ts'
import { FORMAT } from '../../contract/main.ts'
import type { Table, Tables } from './tables.ts'
import type { Dialect } from '../dialects/contract.ts'
import { columnsOf, knownLayouts, layoutOf } from './layout.ts'
import {
  E_FEATURE_NEEDS_UPGRADE,
  E_STORE_FORMAT_TOO_NEW,
  E_STORE_NOT_MIGRATED,
  E_UNSUPPORTED_SERVER,
  E_UPGRADE_REQUIRED,
} from '../../errors.ts'

export async function checkServer(session: Session): Promise<void> {
  const { dialect } = session
  const [{ version }] = await session.rows<{ version: string }>(
    sql`SELECT ${dialect.version} AS version`
  )
  const { product, oldest } = dialect.supported(version)
  const found = /\d+(\.\d+)*/.exec(version)?.[0] ?? '0'
  if (found.localeCompare(oldest, 'en', { numeric: true }) < 0) {
    throw new E_UNSUPPORTED_SERVER([`${product} ${found}`, `${product} ${oldest} or newer`])
  }
}

/** 0 if there are no tables. Refuses a format that this release does not know. */
export async function readFormat(session: Session): Promise<number> {
  const columns = await columnsOf(session, session.tables.format)
  const found = Math.max(0, ...columns.map((name) => Number(/^format_(\d+)$/.exec(name)?.[1] ?? 0)))
  if (found > FORMAT) throw new E_STORE_FORMAT_TOO_NEW([found, FORMAT])
  session.state.formatReadAt = performance.now()
  return (session.state.format = found)
}

/** Whether the tables are in the newest format. Until they are, it looks each time. */
export async function hasFormat(session: Session): Promise<boolean> {
  return session.state.format === FORMAT || (await readFormat(session)) === FORMAT
}

export async function requireFormat(session: Session, feature: string): Promise<void> {
  if (await hasFormat(session)) return
  await checkFormat(session)
  throw new E_FEATURE_NEEDS_UPGRADE([feature])
}

export function tablesOf(tables: Tables, format: number): Table[] {
  return Object.values(tables).filter(({ spec }) => (spec.since ?? 0) <= format)
}

/** Each may run in a transaction of its own. They lock no table that holds jobs. */
export function raiseFormat(dialect: Dialect, tables: Tables): string[] {
  const added = Object.values(tables).filter(({ spec }) => spec.since)
  return [
    ...added.flatMap((table) => createTable(dialect, table)),
    `ALTER TABLE ${tables.format.quoted} ADD format_${FORMAT} ${dialect.ddl.types.int} NULL`,
  ]
}

export async function checkFormat(session: Session): Promise<void> {
  const { tables } = session
  const layouts = await knownLayouts(session, tablesOf(tables, await readFormat(session)))
  for (const table of [tables.jobs, tables.schedules]) {
    const isHalfDone = (await layoutOf(session, table.aside('old'))) === 'legacy'
    if (layouts.get(table) === 'legacy' || isHalfDone) throw upgradeRequired(table)
  }
  for (const [table, layout] of layouts) {
    if (layout === 'missing') throw new E_STORE_NOT_MIGRATED([table.name])
  }
}

export function upgradeRequired(table: Table): Error {
  return new E_UPGRADE_REQUIRED([`the table "${table.name}"`])
}
