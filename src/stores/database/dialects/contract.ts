import type { Row, Sql, Value } from '../sql.ts'
import type { ColumnType, Table } from '../schema/tables.ts'

/** One driver connection. It goes around Knex, so the app's hooks and parsers change nothing. */
export interface Link {
  /** Rows hold only strings, numbers and null. */
  query(statement: Sql): Promise<unknown[]>

  /**
   * Like `query`, and may prepare the statement even on a connection of the app's. Only for one that
   * has a single possible plan, and outside a transaction.
   */
  queryPrepared?(statement: Sql): Promise<unknown[]>

  /** Called once on a connection that the store opened, before any other use. */
  tune(): Promise<void>
  begin(): Promise<void>
  end(verb: 'COMMIT' | 'ROLLBACK'): Promise<unknown>

  /** Holds back a write to send with the transaction's next statement. False if it cannot. */
  postpone?(write: Sql): boolean

  /** Whether scans get the plans that they need outside a transaction. */
  readonly plansScans: boolean

  /** Drops the connection without waiting for the server. Absent where there is no server. */
  sever?(): void

  /** Asks the server, on another connection, to stop the statement that is running. */
  cancel?(signal: AbortSignal): Promise<void>
}

/**
 * - `conflict`: the transaction lost to another, and can run again.
 * - `schema`: a table or column is missing.
 * - `aborted`: an earlier statement ended the transaction.
 * - `read_only`: the server takes no writes, as after a failover.
 * - `unstorable`: the server cannot hold this data, however often it is sent.
 */
export type Fault = 'conflict' | 'schema' | 'aborted' | 'read_only' | 'unstorable' | 'other'

export interface DriverError extends Error {
  code?: string
  errno?: number
}

export interface Dialect {
  name: 'PostgreSQL' | 'MySQL' | 'SQLite'
  link(connection: object): Link

  /** Driver settings for the connections that the store opens. */
  ownSettings?: object
  classify(error: DriverError): Fault

  /** Whether a failed statement dooms its transaction. Elsewhere the transaction can go on. */
  failureAborts?: true
  quote(identifier: string): string

  /** Epoch milliseconds, the same throughout a statement. */
  now: Sql

  /** Milliseconds from the start of a statement to each of its rows, where claims need to know. */
  elapsed?: Sql
  version: Sql
  supported(version: string): { product: string; oldest: string }

  /** Selects `name` for each column, and nothing if there is no such table. */
  columnsOf(table: Table): Sql

  /** Run in one transaction, these give each table the name of its pair, all or none. */
  rename(pairs: [from: Table, to: Table][]): string[]
  ddl: {
    types: Record<ColumnType, string>

    /** What goes before and after the columns, and whether `id` needs an index of its own. */
    keys(table: Table): { before: string[]; after: string[]; unique: boolean }
    options(table: Table): string
    inlineIndexes: boolean
  }

  /** How much one statement may carry. */
  limits: { ids: number; inserted: number; updated: number; selects: number; characters: number }
  locks: { wait: Sql; skip: Sql }

  /** Whether a lock can fall on the gap between rows, and so stop inserts that have no part in it. */
  locksGaps?: true

  /** The table, made to use an index. `by_id` is its key. */
  indexed(table: Table, index: string): Sql

  /** Reaches one job so that a lock falls on its row alone, and on no entry of another index. */
  jobRow(jobs: Table, job: { id: string; seq: number }): { table: Sql; where: Sql }

  /** Follows a column. */
  anyOf(values: string[]): Sql

  /** One statement that runs `select` for each id, with its limit. */
  selectForEach(wanted: [id: string, most: number][], select: (id: Value, most: Value) => Sql): Sql

  /** Jobs that come after this one in the `by_state` index, or before it. */
  beyond(operator: '>' | '<', sortKey: number, seq: number): Sql

  /** What follows the column list of an INSERT. */
  insertSource(table: Table, columns: string[], rows: Row[]): Sql

  /** The value that `rows` give this column, for the row being updated. */
  valueById(table: Table, column: string, rows: Row[]): Sql
  deleteById(table: Table, isWanted: Sql): Sql
  upsert: { clause: string; incoming(column: string): string; returnsRows: boolean }
}
