import { keyedBySeq, standard } from './standard.ts'
import type { Dialect } from './contract.ts'
import { NOTHING, raw, sql } from '../sql.ts'
import { SqliteLink } from './sqlite_link.ts'

export const sqlite: Dialect = {
  ...standard,
  name: 'SQLite',
  link: (connection) => new SqliteLink(connection),

  classify({ code, message }) {
    if (String(code).startsWith('SQLITE_BUSY')) return 'conflict'
    if (/no such (table|column|index)|has no column named/.test(message)) return 'schema'
    return /no such savepoint/.test(message) ? 'aborted' : 'other'
  },

  now: raw(`CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER)`),
  version: raw('sqlite_version()'),
  supported: () => ({ product: 'SQLite', oldest: '3.38' }),
  columnsOf: (table) => sql`SELECT name FROM pragma_table_info(${table.bareName})`,

  ddl: {
    types: {
      key: 'text',
      word: 'text',
      text: 'text',
      int: 'integer',
      bigint: 'bigint',
      float: 'real',
    },
    keys: keyedBySeq('integer PRIMARY KEY'),
    options: () => '',
    inlineIndexes: false,
  },

  // With no round trip to save, short statements that are cached beat long ones that are not.
  limits: { ids: 5000, inserted: 20, updated: 1, selects: 1, characters: 16_000_000 },

  // A write transaction has the whole database.
  locks: { wait: NOTHING, skip: NOTHING },
  indexed: (table, index) =>
    index === 'by_id' && !table.spec.numbered
      ? table
      : sql`${table} INDEXED BY ${raw(table.indexName(index))}`,
  anyOf: (values) => sql`IN (SELECT value FROM json_each(${JSON.stringify(values)}))`,
}
