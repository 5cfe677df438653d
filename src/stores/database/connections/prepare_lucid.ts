import { resolve } from 'node:path'
import type { Database } from '@adonisjs/lucid/database'
import type { ConnectionConfig, ConnectionNode } from '@adonisjs/lucid/types/database'

import { tableNames } from '../schema/tables.ts'
import { databaseNameOf, sqliteFileOf } from './lucid.ts'
import { beginImmediately } from './immediate_transactions.ts'

export interface LucidOptions {
  db: Database
  connectionName: string
  tableName?: string
  schedulesTableName?: string
  immediateTransactions?: boolean
  schemaClasses?: boolean
}

/**
 * The changes that the queue makes to the app's connections to its database. They are made at boot,
 * since they matter in processes that never use the store. It connects to nothing.
 */
export function prepareLucid(options: LucidOptions): void {
  const { db, connectionName, immediateTransactions = true, schemaClasses = false } = options
  const tables = Object.values(tableNames(options.tableName, options.schedulesTableName))

  watchConnections(db, ({ name, config, connection }) => {
    const queues = db.getRawConnection(connectionName)?.config
    if (!queues || (name !== connectionName && placeOf(config) !== placeOf(queues))) return

    if (!schemaClasses) excludeFromSchema(config, tables)
    const writer = connection?.client?.client
    if (immediateTransactions && writer && sqliteFileOf(config)) beginImmediately(writer)
  })
}

/** Equal for two connections to one database, and never for one that does not name its database. */
function placeOf(config: ConnectionConfig): unknown {
  const file = sqliteFileOf(config)
  return file ? resolve(file) : databaseNameOf(config) || config
}

function excludeFromSchema(config: ConnectionConfig, tables: string[]): void {
  // Lucid knows a table's schema only on PostgreSQL.
  const knowsSchemas = /^(pg|postgres)/.test(config.client)
  const names = tables.map((table) => (knowsSchemas ? table : table.split('.').at(-1)!))
  const excludeTables = [...new Set([...(config.schemaGeneration?.excludeTables ?? []), ...names])]
  Reflect.set(config, 'schemaGeneration', { ...config.schemaGeneration, excludeTables })
}

/**
 * Visits each connection now, and when it is added, patched or opened. Lucid's event for that comes
 * after the first transaction may have begun, and not at all while the emitter is faked.
 */
function watchConnections({ manager }: Database, visit: (node: ConnectionNode) => void): void {
  for (const node of manager.connections.values()) visit(node)
  for (const method of ['add', 'patch', 'connect'] as const) {
    const original = manager[method].bind(manager)
    manager[method] = (name: string, config?: ConnectionConfig) => {
      // Lucid calls `connect` for every query.
      const changesNothing = method === 'connect' && manager.isConnected(name)
      original(name, config!)
      if (!changesNothing) visit(manager.get(name)!)
    }
  }
}
