import type { Knex } from 'knex'
import type { Database } from '@adonisjs/lucid/database'
import type { ConnectionConfig } from '@adonisjs/lucid/types/database'

import { E_UNSUPPORTED_FEATURE } from '../../errors.ts'

const IN_MEMORY_OR_REMOTE = /^$|:memory:|mode=memory|^(libsql|https?|wss?):/

export function configOf(db: Database, name: string): ConnectionConfig {
  const config = db.getRawConnection(name)?.config
  if (config) return config
  throw new E_UNSUPPORTED_FEATURE([
    `the "${name}" connection for the queue`,
    'config/database.ts has no connection of that name',
  ])
}

/** Knex's client for the primary, never a replica. Lucid makes a new one after it is closed. */
export function writerOf(db: Database, name: string): Knex.Client {
  db.manager.connect(name)
  return db.getRawConnection(name)!.connection!.client!.client
}

/** The same for every process that uses this database, however each is told to reach it. */
export function databaseNameOf(config: ConnectionConfig): string {
  type Settings = string | { connectionString?: string; database?: string; filename?: string }
  const writer = 'replicas' in config ? config.replicas?.write.connection : undefined
  for (const settings of [writer, config.connection] as (Settings | undefined)[]) {
    const given = typeof settings === 'string' ? { connectionString: settings } : (settings ?? {})
    const path = URL.parse(given.connectionString ?? '')?.pathname.slice(1)
    const name = path || given.database || given.filename?.split(/[\\/]/).at(-1)
    if (name) return name
  }
  return ''
}

/** Null unless the connection is to a SQLite file, which other connections may share. */
export function sqliteFileOf(config: ConnectionConfig): string | null {
  const { filename = '' } = (config.connection ?? {}) as { filename?: string }
  return IN_MEMORY_OR_REMOTE.test(filename) ? null : filename
}
