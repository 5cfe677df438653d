import type { Database, Statement } from 'better-sqlite3'

import type { Link } from './contract.ts'
import { raw, type Sql } from '../sql.ts'

/** The `sqlite3` and `libsql` drivers. */
interface CallbackDatabase {
  all(text: string, values: unknown[], done: (error: Error | null, rows: unknown[]) => void): void
}

const MAX_PREPARED = 300

/** SQLite compiles a statement anew for each value of a bare `?` in LIMIT, or on an analysed index. */
const PARAMETER = '+?'
const BEGIN = raw('BEGIN IMMEDIATE')

export function isBetterSqlite(connection: object): connection is Database {
  return 'pragma' in connection && !('all' in connection)
}

export class SqliteLink implements Link {
  readonly plansScans = true
  #database: Database | CallbackDatabase
  #prepared = new Map<string, Statement>()

  constructor(database: object) {
    this.#database = database as Database | CallbackDatabase
  }

  async tune(): Promise<void> {
    await this.query(raw('PRAGMA busy_timeout = 0'))
  }

  /** A transaction that reads first cannot wait for the write lock: it fails if another has written. */
  async begin(): Promise<void> {
    await this.query(BEGIN)
  }

  end(verb: string): Promise<unknown> {
    return this.query(raw(verb))
  }

  async query(statement: Sql): Promise<unknown[]> {
    const database = this.#database
    const values: unknown[] = []
    const text = statement.render((value) => {
      values.push(value)
      return PARAMETER
    })
    if (!isBetterSqlite(database)) {
      return new Promise((resolve, reject) => {
        database.all(text, values, (error, rows) => (error ? reject(error) : resolve(rows)))
      })
    }

    const prepared = this.#prepared.get(text) ?? this.#prepare(database, text)
    if (prepared.reader) return prepared.all(values)
    prepared.run(values)
    return []
  }

  #prepare(database: Database, text: string): Statement {
    const prepared = database.prepare(text).safeIntegers(false)
    if (this.#prepared.size >= MAX_PREPARED) this.#prepared.clear()

    // Some pragmas act when they are prepared, not when they run.
    if (!text.startsWith('PRAGMA')) this.#prepared.set(text, prepared)
    return prepared
  }
}
