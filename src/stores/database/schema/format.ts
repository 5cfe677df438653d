import { sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { FORMAT, type Table } from './tables.ts'
import { columnsOf, knownLayouts, layoutOf } from './layout.ts'
import {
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

export async function refuseNewerFormat(session: Session): Promise<void> {
  for (const column of await columnsOf(session, session.tables.format)) {
    const found = Number(/^format_(\d+)$/.exec(column)?.[1])
    if (found > FORMAT) throw new E_STORE_FORMAT_TOO_NEW([found, FORMAT])
  }
}

export async function checkFormat(session: Session): Promise<void> {
  const { tables } = session
  await refuseNewerFormat(session)
  const layouts = await knownLayouts(session, Object.values(tables))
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
