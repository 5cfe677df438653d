import { raw } from '../sql.ts'
import { moveJobs } from './jobs.ts'
import type { Session } from '../session.ts'
import { OwnColumns } from './own_columns.ts'
import { createTable } from '../schema/ddl.ts'
import { describeTable } from './catalogue.ts'
import { moveSchedules } from './schedules.ts'
import { LegacyTable } from './legacy_table.ts'
import type { Table } from '../schema/tables.ts'
import { writerOf } from '../connections/lucid.ts'
import { E_UNSUPPORTED_FEATURE } from '../../errors.ts'
import { FORMAT, type UpgradeProgress } from '../../contract/main.ts'
import type { Runner, Work } from '../connections/runner.ts'
import { columnsOf, knownLayouts, layoutOf } from '../schema/layout.ts'
import { checkFormat, checkServer, raiseFormat, readFormat, tablesOf } from '../schema/format.ts'

type Kind = 'jobs' | 'schedules'

/** Each moves a batch of rows and returns how many. */
const MOVES = { schedules: moveSchedules, jobs: moveJobs }
const DDL_MS = 10 * 60 * 1000

/**
 * 0.6's tables have the names that ours need. Each is emptied into `<name>_next`, a transaction at a
 * time, then both are renamed at once, and the old one is dropped as `<name>_old`. So every row is
 * in exactly one table at every instant, and the tables that exist say where to resume.
 */
export async function upgrade(
  runner: Runner,
  onProgress: (progress: UpgradeProgress) => void
): Promise<UpgradeProgress> {
  const { db, connectionName, tables, dialect, logger } = runner.env
  const client = writerOf(db, connectionName)
  const progress: UpgradeProgress = { jobs: 0, schedules: 0 }
  const read = <Result>(work: Work<Result>) => runner.run('worker', 'plain', work)
  const layout = (table: Table) => read((session) => layoutOf(session, table))
  const alter = (statements: string[]) =>
    runner.run('worker', 'transaction', async (session) => {
      for (const statement of statements) await session.rows(raw(statement), DDL_MS)
    })

  async function ownColumnsOf(kind: Kind, from: Table): Promise<OwnColumns> {
    return new OwnColumns(dialect, kind, from, await read((on) => describeTable(on, from)))
  }

  async function drain(kind: Kind, from: Table, to: Table, { columns }: OwnColumns) {
    // 0.7.0 made `to` without the app's columns, and may have been interrupted.
    const present = await read((session) => columnsOf(session, to))
    for (const column of columns.filter(
      ({ name, isCopied }) => isCopied && !present.includes(name)
    )) {
      await alter([
        `ALTER TABLE ${to.quoted} ADD ${dialect.quote(column.name)} ${column.source.type} NULL`,
      ])
    }
    for (;;) {
      const moved = await runner.run('worker', 'transaction', (session) => {
        return MOVES[kind](session, new LegacyTable(session, client, from, columns), to)
      })
      if (moved === 0) return
      progress[kind] += moved
      onProgress({ ...progress })
    }
  }

  async function replace(kind: Kind) {
    const table = tables[kind]
    const [next, old] = [table.aside('next'), table.aside('old')]
    if ((await layout(table)) === 'legacy') {
      const own = await ownColumnsOf(kind, table)
      for (const change of own.changes)
        logger.warn({ table: table.name }, `${table.name}: ${change}`)
      const isResumed = (await layout(next)) === 'ours'
      await alter(isResumed ? createTable(dialect, next) : own.create(table, next))
      await drain(kind, table, next, own)
      await alter(
        dialect.rename([
          [table, old],
          [next, table],
        ])
      )
    }
    if ((await layout(old)) === 'legacy') {
      // An old process that is still running may have written since the last batch.
      await drain(kind, old, table, await ownColumnsOf(kind, old))
      await alter([`DROP TABLE ${old.quoted}`])
    }
  }

  await read(checkServer)
  const format = await read(readFormat)
  const layouts = await read((session) => knownLayouts(session, Object.values(tables)))
  const having = (wanted: string) =>
    [...layouts.keys()].filter((one) => layouts.get(one) === wanted)
  for (const table of having('legacy')) await read((session) => checkReplaceable(session, table))

  // That includes the table of schedules, which 0.6 could run without.
  if (layouts.get(tables.jobs) === 'legacy') {
    const missing = tablesOf(tables, 1).filter((table) => layouts.get(table) === 'missing')
    await alter(missing.flatMap((table) => createTable(dialect, table)))
  }
  await replace('schedules')
  await replace('jobs')
  await read(checkFormat)
  if (format === FORMAT) return progress

  try {
    await alter(raiseFormat(dialect, tables))
  } catch (error) {
    // Another process may have been doing the same.
    if ((await read(readFormat)) < FORMAT) throw error
  }
  await read(checkFormat)
  return layouts.get(tables.jobs) === 'legacy' ? progress : { ...progress, raisedFormat: true }
}

async function checkReplaceable(session: Session, table: Table): Promise<void> {
  const refuse = (reason: string) => {
    throw new E_UNSUPPORTED_FEATURE([`queue:upgrade on the table "${table.name}"`, reason])
  }
  const [next, old] = [table.aside('next'), table.aside('old')]
  await knownLayouts(session, [next, old])
  const inTheWay = (await layoutOf(session, next)) === 'legacy' ? next : old
  if ((await layoutOf(session, inTheWay)) !== 'missing') {
    refuse(`it needs the name "${inTheWay.name}" for a while. Rename that table first`)
  }

  // Moving a row deletes it, which would cascade to the app's rows or be refused halfway.
  const [referrer] = await describeTable(session, table).then(({ referrers }) => referrers)
  if (referrer) {
    refuse(`it replaces the table, to which "${referrer}" has a foreign key. Drop that key first`)
  }
}
