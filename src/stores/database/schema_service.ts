import type { Knex } from 'knex'

import { Session } from './session.ts'
import { createTable } from './schema/ddl.ts'
import { dialectFor } from './dialects/main.ts'
import type { Dialect } from './dialects/contract.ts'
import { Connection } from './connections/connection.ts'
import { raiseFormat, readFormat, tablesOf, upgradeRequired } from './schema/format.ts'
import { knownLayouts, layoutOf, type Layout } from './schema/layout.ts'
import { defineTables, type Table, type Tables } from './schema/tables.ts'
import { FORMAT } from '../contract/main.ts'

type Extend = (table: Knex.CreateTableBuilder) => void
type Kind = 'jobs' | 'schedules'

/** Creates and drops the database driver's tables, in a migration. */
export class QueueSchemaService {
  #connection: Knex
  #dialect: Dialect

  constructor(connection: Knex) {
    this.#connection = connection
    this.#dialect = dialectFor(connection.client.driverName)
  }

  /** Also creates the tables named `<tableName>_*`. Columns that `extend` adds need a default. */
  async createJobsTable(tableName = 'queue_jobs', extend?: Extend): Promise<void> {
    await this.#create(defineTables(this.#dialect.quote, tableName), 'jobs', extend)
  }

  /** Does nothing: `createJobsTable` and `queue:upgrade` both provide for deduplication. */
  async addDedupColumns(_tableName = 'queue_jobs'): Promise<void> {}

  async createSchedulesTable(tableName = 'queue_schedules', extend?: Extend): Promise<void> {
    await this.#create(defineTables(this.#dialect.quote, undefined, tableName), 'schedules', extend)
  }

  async dropJobsTable(tableName = 'queue_jobs'): Promise<void> {
    await this.#drop(defineTables(this.#dialect.quote, tableName), 'jobs')
  }

  async dropSchedulesTable(tableName = 'queue_schedules'): Promise<void> {
    await this.#drop(defineTables(this.#dialect.quote, undefined, tableName), 'schedules')
  }

  /** Keeps what is there, since MySQL does not roll back a migration that was refused halfway. */
  async #create(tables: Tables, kind: Kind, extend?: Extend): Promise<void> {
    const layouts = await this.#inspect(tables, (session) => layoutsOf(session, kind))
    if (layouts.get(tables[kind]) === 'legacy') throw upgradeRequired(tables[kind])
    const statements = [...layouts.keys()].flatMap((table) => createTable(this.#dialect, table))

    // Tables that were already there may be in use by a release that reads only their format.
    if (layouts.get(tables.format) === 'missing') {
      await this.#inspect(tables, (session) => knownLayouts(session, ofJobs(tables, FORMAT)))
      statements.push(...raiseFormat(this.#dialect, tables))
    }
    for (const statement of statements) await this.#connection.raw(statement)
    if (extend) await this.#connection.schema.alterTable(tables[kind].name, extend)
  }

  async #drop(tables: Tables, kind: Kind): Promise<void> {
    const doomed = await this.#inspect(tables, async (session) => {
      const layouts = await layoutsOf(session, kind)

      // An upgrade that was interrupted has made these without raising the format.
      for (const table of kind === 'jobs' ? ofJobs(tables, FORMAT) : []) {
        if ((await layoutOf(session, table)) === 'ours') layouts.set(table, 'ours')
      }

      // In any other layout these are not what an interrupted upgrade left, but the app's.
      const [next, old] = [tables[kind].aside('next'), tables[kind].aside('old')]
      return [
        ...((await layoutOf(session, old)) === 'legacy' ? [old] : []),
        ...layouts.keys(),
        ...((await layoutOf(session, next)) === 'ours' ? [next] : []),
      ]
    })
    for (const table of doomed) await this.#connection.raw(`DROP TABLE IF EXISTS ${table.quoted}`)
  }

  /** Reads around Knex, whose results the app's hooks may change. */
  async #inspect<Result>(tables: Tables, read: (on: Session) => Promise<Result>): Promise<Result> {
    const client: Knex.Client = this.#connection.client
    const connection = Connection.of(await client.acquireConnection(), this.#dialect)
    try {
      const session = new Session(connection, this.#dialect, tables)
      return await connection.inTurn(() => connection.withoutLimits(() => read(session)))
    } finally {
      await client.releaseConnection(connection.driver)
    }
  }
}

async function layoutsOf(session: Session, kind: Kind): Promise<Map<Table, Layout>> {
  const { tables } = session
  if (kind === 'schedules') return knownLayouts(session, [tables.schedules])
  return knownLayouts(session, ofJobs(tables, await readFormat(session)))
}

/** The jobs table, and those that come and go with it. */
function ofJobs(tables: Tables, format: number): Table[] {
  return tablesOf(tables, format).filter((table) => table !== tables.schedules)
}
