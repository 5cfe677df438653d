import type { Knex } from 'knex'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Database } from '@adonisjs/lucid/database'

import type { Loan } from './pool.ts'
import type { Sql } from '../sql.ts'
import { Session } from '../session.ts'
import type { Lane, Lender } from './lender.ts'
import type { Tables } from '../schema/tables.ts'
import { explain } from './explain.ts'
import type { Dialect } from '../dialects/contract.ts'
import { Connection, DriverFailure, Overdue, StaleConnection } from './connection.ts'
import type { SignalHub } from '../../../notifiers/signal_hub.ts'
import type { StoreLogger, Transaction } from '../../contract/main.ts'
import { E_UNSUPPORTED_FEATURE } from '../../errors.ts'
import { StoreState } from '../store_state.ts'
import { passGates } from '../keys/pass_gates.ts'

/**
 * `plain` and `scan` write at most once, in a statement that commits by itself. `scan` also reads
 * ranges of an index, and may be given a transaction for the sake of its plan.
 */
export type Mode = 'plain' | 'scan' | 'transaction'
export type Work<Result> = (session: Session) => Promise<Result>

export interface Environment {
  db: Database
  connectionName: string
  dialect: Dialect
  tables: Tables
  lender: Lender
  signals: SignalHub
  logger: StoreLogger

  /** An expression that signals the queue as its statement commits, if one may be sent that way now. */
  wakeUp(queue: string): Sql | null
}

/** Runs the store's work on the right connection, retries it, and explains its failures. */
export class Runner {
  readonly state = new StoreState()
  #closed = false

  constructor(readonly env: Environment) {}

  /** A call that is still trying gives up, or it would open the pools again and keep the process alive. */
  async close(): Promise<void> {
    await this.env.signals.close()
    this.#closed = true
    await this.env.lender.close()
  }

  /** The transaction that Lucid's test utilities put around everything. */
  get globalTransaction(): Transaction | undefined {
    const trx = this.env.db.connectionGlobalTransactions.get(this.env.connectionName)
    return trx?.isCompleted ? undefined : trx
  }

  async run<Result>(lane: Lane, mode: Mode, work: Work<Result>): Promise<Result> {
    const global = this.globalTransaction
    if (!global) return this.runOutside(lane, mode, work)
    return this.runIn(global, async (session) => {
      const result = await work(session)
      await passGates(session)
      this.announce(session)
      return result
    })
  }

  /**
   * Under the global transaction, the app's transactions are savepoints on our connection, and one
   * that rolls back would undo the claims made meanwhile. This waits until none is open.
   */
  apart<Result>(call: () => Promise<Result>): Promise<Result> {
    return this.globalTransaction?.transaction(call) ?? call()
  }

  /** Like `run`, even under the global transaction. */
  async runOutside<Result>(lane: Lane, mode: Mode, work: Work<Result>): Promise<Result> {
    try {
      return await this.retrying(lane, (loan) => this.#attempt(loan.connection, mode, work))
    } catch (error) {
      throw await this.explain(error)
    }
  }

  /** Runs in a transaction of the app's, and leaves the signals to the caller. */
  async runIn<Result>(trx: Transaction, work: Work<Result>): Promise<Result> {
    const connection = await this.connectionOf(trx)
    return connection.inTurn(async () => {
      refuseCompleted(trx)
      try {
        return await connection.withoutLimits(() => work(this.session(connection)))
      } catch (error) {
        // The app gets these as it would from a statement of its own, and may know them by code.
        const fault = error instanceof DriverFailure && this.env.dialect.classify(error.cause)
        if (fault === 'conflict' || fault === 'aborted') throw (error as DriverFailure).cause
        throw await this.explain(error, this.env.dialect.name === 'PostgreSQL' ? null : connection)
      }
    })
  }

  async connectionOf(trx: Transaction): Promise<Connection> {
    const client = (trx.knexClient as Knex).client as Knex.Client
    return Connection.of(await client.acquireConnection(), this.env.dialect)
  }

  session(connection: Connection): Session {
    return new Session(connection, this.env.dialect, this.env.tables, this.state)
  }

  announce(session: Session): void {
    for (const [type, key] of session.signals.values()) this.env.signals.send(type, key)
  }

  /** Tries again after a deadlock, a busy database, or an idle connection that turned out dead. */
  async retrying<Result>(lane: Lane, attempt: (loan: Loan) => Promise<Result>): Promise<Result> {
    const { lender, dialect } = this.env
    const startedAt = performance.now()
    for (let retries = 0; ; retries++) {
      if (retries > 0 && this.#closed) throw new DriverFailure(new Error('it has been closed'))
      let loan: Loan | undefined
      try {
        loan = await lender.borrow(lane, retries > 0)
        return await attempt(loan)
      } catch (error) {
        const cause = error instanceof DriverFailure ? error.cause : error
        const spentMs = performance.now() - startedAt
        const fault = cause instanceof Error && dialect.classify(cause)

        // A busy connection never idles out, and only a new one can reach the new primary.
        if (fault === 'read_only') loan?.connection.discard(cause)
        const again =
          fault === 'conflict'
            ? retries < 3 || spentMs < lender.retryMs(lane)
            : error instanceof StaleConnection && retries < 12 && spentMs < 1000
        if (!again) throw error
      } finally {
        loan?.release()
      }
      await sleep(1 + Math.random() * Math.min(20, 2 ** retries))
    }
  }

  /** The error to show for a failure of the driver's. Any other is returned as it is. */
  explain(error: unknown, usable?: Connection | null): Promise<unknown> {
    return explain(this.env, error, usable)
  }

  /** Leaves no transaction open on a connection that is going back to its pool. */
  async rollBack(connection: Connection): Promise<void> {
    if (connection.isLost) return
    try {
      await connection.bounded(connection.link.end('ROLLBACK'))
    } catch (error) {
      // SQLite refuses when there is nothing to roll back. A server has gone away.
      if (connection.link.sever) connection.discard(error)
    }
  }

  async #attempt<Result>(connection: Connection, mode: Mode, work: Work<Result>): Promise<Result> {
    const session = this.session(connection)
    const { link } = connection
    const begins = mode === 'transaction' || (mode === 'scan' && !link.plansScans)
    session.autocommits = !begins
    let committing = false
    try {
      if (begins) await connection.bounded(link.begin())
      const result = await work(session)
      if (!session.keyWork.isEmpty) await passGates(session)
      committing = true
      if (begins) await connection.bounded(link.end('COMMIT'))
      this.announce(session)
      return result
    } catch (error) {
      // With no transaction open, this still finds out whether the connection is alive.
      if (begins || !(error instanceof Overdue)) await this.rollBack(connection)
      const mayBeStored = session.wrote && (committing || !begins)
      const isStale = error instanceof DriverFailure && connection.isLost && !mayBeStored
      throw isStale ? new StaleConnection(error.cause) : error
    }
  }
}

export function refuseCompleted(trx: Transaction): void {
  if (!trx.isCompleted) return
  throw new E_UNSUPPORTED_FEATURE([
    'a transaction that has ended',
    'await the dispatch before the commit, and leave the transaction of complete() or of a checkpoint for the queue to end',
  ])
}
