import { hash } from 'node:crypto'
import type { Database } from '@adonisjs/lucid/database'

import { sql } from './sql.ts'
import { Runner } from './connections/runner.ts'
import { dialectFor } from './dialects/main.ts'
import { defineTables } from './schema/tables.ts'
import { DatabaseStore } from './database_store.ts'
import { Pools } from './connections/pools.ts'
import { SignalHub } from '../../notifiers/signal_hub.ts'
import { ServerLender } from './connections/server_lender.ts'
import { SqliteLender } from './connections/sqlite_lender.ts'
import type { JobStore, StoreLogger } from '../contract/main.ts'
import type { NotifierFactory } from '../../notifiers/contract.ts'
import { PostgresNotifier } from '../../notifiers/postgres_notifier.ts'
import { configOf, databaseNameOf } from './connections/lucid.ts'
import { DatabaseOutbox } from './outbox_table.ts'
import type { OutboxTable } from '../contract/outbox.ts'

export { prepareLucid } from './connections/prepare_lucid.ts'

export interface DatabaseStoreOptions {
  db: Database
  connectionName: string
  tableName?: string
  schedulesTableName?: string

  /** False for none. The default is LISTEN/NOTIFY on PostgreSQL, and none elsewhere. */
  notifier?: NotifierFactory | false
  logger: StoreLogger
}

/** Connects to nothing until the store is used. */
export function createDatabaseStore(options: DatabaseStoreOptions): JobStore {
  const { runner, hearsOthers } = createRunner(options)
  return new DatabaseStore(runner, hearsOthers)
}

/** It has connections of its own, so it and the store on the same tables may close in any order. */
export function createOutboxTable(options: DatabaseStoreOptions, target: string): OutboxTable {
  return new DatabaseOutbox(createRunner({ ...options, notifier: false }).runner, target)
}

function createRunner(options: DatabaseStoreOptions) {
  const { db, connectionName, logger } = options
  const config = configOf(db, connectionName)
  const dialect = dialectFor(config.client)
  const tables = defineTables(dialect.quote, options.tableName, options.schedulesTableName)
  const pools = new Pools(db, connectionName, dialect)
  const lender =
    dialect.name === 'SQLite'
      ? new SqliteLender(pools, connectionName, () => configOf(db, connectionName), logger)
      : new ServerLender(pools)

  // NOTIFY stays within a database, and a pooler may know that database by another name.
  const channel = channelFor(tables.jobs.bareName)
  const builtIn =
    options.notifier === undefined && dialect.name === 'PostgreSQL'
      ? new PostgresNotifier(channel, logger, {
          connect: () => pools.dedicated(),
          async notify(target, message) {
            const statement = sql`SELECT pg_notify(${target}, ${message})`
            await runner.runOutside('worker', 'plain', (session) => session.rows(statement))
          },
        })
      : null
  const notifier = options.notifier
    ? options.notifier(channelFor(databaseNameOf(config), tables.jobs.name), logger)
    : builtIn

  const signals = new SignalHub(notifier, logger)
  const runner: Runner = new Runner({
    db,
    connectionName,
    dialect,
    tables,
    lender,
    signals,
    logger,
    wakeUp(queue) {
      const message = builtIn && signals.takeTurn('queue', queue)
      return message ? sql`pg_notify(${channel}, ${message})` : null
    },
  })
  return { runner, hearsOthers: () => notifier !== null && !builtIn?.isDeaf }
}

/** Short and plain, so that it is a legal name on every kind of notifier. */
function channelFor(...names: string[]): string {
  return `adonis_queue_${hash('sha256', JSON.stringify(names)).slice(0, 16)}`
}
