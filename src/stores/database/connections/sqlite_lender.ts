import { setImmediate } from 'node:timers/promises'
import type { ConnectionConfig } from '@adonisjs/lucid/types/database'

import { raw } from '../sql.ts'
import type { Pools } from './pools.ts'
import { sqliteFileOf } from './lucid.ts'
import type { Connection } from './connection.ts'
import { E_CONNECTION_BUSY } from '../../errors.ts'
import type { StoreLogger } from '../../contract/main.ts'
import { isBetterSqlite } from '../dialects/sqlite_link.ts'
import { stuckFor, type Loan, type Patience } from './pool.ts'
import { SETTLE_WAIT_MS, type Lane, type Lender } from './lender.ts'

const DISPATCH_WAIT_MS = 4000
const SPARE_AFTER_MS = 200

/**
 * SQLite has one writer, so everything shares Lucid's one connection where it can: a write from
 * another would fail any transaction of the app's that has read and is yet to write. Workers go to
 * the front of its queue, and turn to a spare connection only when a transaction sits on it.
 */
export class SqliteLender implements Lender {
  #pools: Pools
  #name: string
  #config: () => ConnectionConfig
  #logger: StoreLogger
  #configured = new WeakSet<Connection>()

  constructor(pools: Pools, name: string, config: () => ConnectionConfig, logger: StoreLogger) {
    this.#pools = pools
    this.#name = name
    this.#config = config
    this.#logger = logger
  }

  /** A renewal has to be waiting when a long transaction ends, or the lease is taken for lost. */
  retryMs(lane: Lane): number {
    return lane === 'lease' || lane === 'settle' ? SETTLE_WAIT_MS : 10_000
  }

  async borrow(lane: Lane, isRetry: boolean): Promise<Loan> {
    // better-sqlite3 never yields, so a busy worker would starve timers and sockets.
    if (lane === 'worker') await setImmediate()

    const pool = this.#pools.app()
    const isLocalFile = sqliteFileOf(this.#config()) !== null
    const hasSpare = isLocalFile && lane !== 'dispatch' && lane !== 'settle'
    const shared = await pool.borrow(this.#patience(lane, hasSpare, isRetry))
    if (!shared && !hasSpare) throw new E_CONNECTION_BUSY([this.#name])

    const loan = shared ? withoutBlocking(shared) : await this.#borrowSpare()
    try {
      if (isLocalFile && lane !== 'read') await this.#configure(loan.connection)
      return loan
    } catch (error) {
      loan.release()
      throw error
    }
  }

  close(): Promise<void> {
    return this.#pools.close()
  }

  #patience(lane: Lane, hasSpare: boolean, isRetry: boolean): Patience {
    const first = lane === 'worker' || lane === 'lease'
    if (!hasSpare) {
      const isApps = lane === 'dispatch' || lane === 'read'
      return { first, runsOut: stuckFor(isApps ? DISPATCH_WAIT_MS : this.retryMs(lane)) }
    }
    const runsOut = isRetry ? stuckFor(SPARE_AFTER_MS) : (ms: number) => ms >= SPARE_AFTER_MS
    return { first, runsOut }
  }

  async #borrowSpare(): Promise<Loan> {
    const loan = await this.#pools.own('spare').borrowTuned()

    // In a turn of the event loop of its own, our transaction ends before any of the app's code runs.
    // Otherwise the app's connection could block the thread, waiting on the lock that we hold.
    await setImmediate()
    return loan
  }

  async #configure(connection: Connection): Promise<void> {
    if (this.#configured.has(connection)) return
    if (this.#config().pool?.afterCreate === undefined) {
      await connection.query(raw('PRAGMA journal_mode = WAL'))

      // better-sqlite3 stops flushing each commit in WAL mode, unless told otherwise.
      await connection.query(raw('PRAGMA synchronous = FULL'))
    }
    this.#configured.add(connection)

    const [row] = await connection.query(raw('PRAGMA journal_mode'))
    if ((row as { journal_mode: string }).journal_mode === 'wal') return
    this.#logger.warn(
      { connection: this.#name },
      'SQLite is not in WAL mode, so queue workers and readers block each other. Run "PRAGMA journal_mode = WAL" in pool.afterCreate'
    )
  }
}

const busyTimeouts = new WeakMap<object, number>()

/** better-sqlite3 waits for a lock by blocking the thread. We fail at once and try again later. */
function withoutBlocking(loan: Loan): Loan {
  const database = loan.connection.driver
  if (!isBetterSqlite(database)) return loan
  if (!busyTimeouts.has(database)) {
    busyTimeouts.set(database, Number(database.pragma('busy_timeout', { simple: true })))
  }
  const restore = () => void database.exec(`PRAGMA busy_timeout = ${busyTimeouts.get(database)}`)
  database.exec('PRAGMA busy_timeout = 0')
  return {
    connection: loan.connection,
    handOver: restore,
    release() {
      if (database.open) restore()
      loan.release()
    },
  }
}
