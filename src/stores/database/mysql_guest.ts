import { Session } from './session.ts'
import type { Table } from './schema/tables.ts'
import { BUSY, pollThenWait } from './polling.ts'
import { raw, sql, type Row, type Sql } from './sql.ts'
import { safeError } from '../../support/safe_error.ts'
import type { Runner, Work } from './connections/runner.ts'
import { DriverFailure, type Connection } from './connections/connection.ts'

const LOCK_WAIT_TIMEOUT = 1205
const PEEK_MS = 2000

const VARIABLES = raw(`SHOW VARIABLES WHERE variable_name IN
  ('version', 'innodb_snapshot_isolation', 'innodb_rollback_on_timeout')`)

/** What the server behind each connection said of those. */
const variablesOf = new WeakMap<Connection, Map<string, string>>()

/**
 * A session in the app's transaction on MySQL or MariaDB, which is at REPEATABLE READ unless the app
 * chose otherwise. There a plain read shows the past, and a locking read of a row that is gone locks
 * the gap where it was, which stops other transactions' inserts.
 */
export class MysqlGuest extends Session {
  #runner: Runner
  #canPeek = true
  #canPoll = false

  /** For MariaDB's `SET STATEMENT`, which leaves the app's session as it was. */
  #settings: string[] = []

  private constructor(runner: Runner, connection: Connection) {
    super(connection, runner.env.dialect, runner.env.tables, runner.state)
    this.#runner = runner
  }

  static async on(runner: Runner, connection: Connection): Promise<MysqlGuest> {
    const guest = new MysqlGuest(runner, connection)
    if (!variablesOf.has(connection)) {
      const rows = await guest.rows<{ Variable_name: string; Value: string }>(VARIABLES)
      variablesOf.set(connection, new Map(rows.map((row) => [row.Variable_name, row.Value])))
    }
    const variables = variablesOf.get(connection)!
    guest.#canPoll =
      variables.get('version')!.includes('MariaDB') &&
      variables.get('innodb_rollback_on_timeout') === 'OFF'

    // With this on, locking a row that changed after the snapshot rolls the whole transaction back.
    if (variables.has('innodb_snapshot_isolation')) {
      guest.#settings.push('innodb_snapshot_isolation = OFF')
    }
    return guest
  }

  override rows<Result>(statement: Sql, limitMs?: number): Promise<Result[]> {
    const prefix = this.#settings.length > 0 ? `SET STATEMENT ${this.#settings.join()} FOR ` : ''
    return super.rows(sql`${raw(prefix)}${statement}`, limitMs)
  }

  /** Those who wait for an insert that is then rolled back are each left with a lock on its gap. */
  override lockOrInsert<Result extends { id: string }>(
    table: Table,
    row: Row & { id: string },
    columns: Sql
  ) {
    const take = () => super.lockOrInsert<Result>(table, row, columns)
    return pollThenWait(async (lock) => {
      if (lock === 'wait' || !this.#canPoll) return take()
      this.#settings.push('innodb_lock_wait_timeout = 0')
      try {
        return await take()
      } catch (error) {
        if (error instanceof DriverFailure && error.cause.errno === LOCK_WAIT_TIMEOUT) return BUSY
        throw error
      } finally {
        this.#settings.pop()
      }
    })
  }

  /** Only another connection can see the present without locking it. With none, the snapshot will do. */
  override async peek<Result>(read: Work<Result>): Promise<Result> {
    if (!this.#canPeek) return read(this)
    const late = Promise.withResolvers<never>()
    const timer = setTimeout(() => late.reject(new Error('No connection came in time')), PEEK_MS)
    try {
      return await Promise.race([this.#runner.run('worker', 'plain', read), late.promise])
    } catch (error) {
      this.#canPeek = false
      this.#runner.env.logger.warn(
        { err: safeError(error) },
        "A dedup key was checked against its transaction's snapshot, since no other connection answered"
      )
      return await read(this)
    } finally {
      clearTimeout(timer)
    }
  }
}
