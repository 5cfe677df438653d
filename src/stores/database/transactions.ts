import type { Knex } from 'knex'

import { raw, sql } from './sql.ts'
import { getDependents } from './queries/lookups.ts'
import { settle } from './operations/settle.ts'
import type { Loan } from './connections/pool.ts'
import { enqueueIn, sendIn } from './guest_dispatch.ts'
import { afterCommit } from '../../support/after_commit.ts'
import { refuseCompleted, type Runner } from './connections/runner.ts'
import { DriverFailure, Overdue, type Connection } from './connections/connection.ts'
import type * as Contract from '../contract/main.ts'
import { passGates } from './keys/pass_gates.ts'
import type { Session } from './session.ts'
import { saveNotes } from './durable/notes.ts'

/** The job's writes. Resolves with the queue's own, which tell whether the claim still held. */
type Work = (trx: Contract.Transaction) => Promise<(session: Session) => Promise<boolean[]>>

/** Dispatches, messages, notes and settlements that commit with the app's own writes. */
export class DatabaseTransactions implements Contract.StoreTransactions {
  #runner: Runner

  constructor(runner: Runner) {
    this.#runner = runner
  }

  joins(trx: Contract.Transaction): boolean {
    return trx.connectionName === this.#runner.env.connectionName
  }

  enqueue(batch: Contract.JobBatch, trx: Contract.Transaction) {
    return enqueueIn(this.#runner, batch, trx)
  }

  getDependents(chainId: string, limit: number, trx: Contract.Transaction) {
    return this.#runner.runIn(trx, (session) => getDependents(session, chainId, limit))
  }

  send(message: Contract.Message, trx: Contract.Transaction) {
    return sendIn(this.#runner, message, trx)
  }

  settle(work: (trx: Contract.Transaction) => Promise<Contract.Settlement>) {
    return this.#commitWith(async (trx) => {
      const settlement = await work(trx)
      return (session) => settle(session, [settlement])
    })
  }

  async saveNotes(
    claim: Contract.Claim,
    work: (trx: Contract.Transaction) => Promise<Contract.Note[]>
  ) {
    const { applied } = await this.#commitWith(async (trx) => {
      const notes = await work(trx)
      return (session) => saveNotes(session, [{ claim, notes, advances: true }], 'wait')
    })
    return applied[0]
  }

  async #commitWith(work: Work): Promise<Contract.SettleResult> {
    const runner = this.#runner
    const global = runner.globalTransaction
    try {
      if (!global) return await runner.retrying('settle', (loan) => this.#settleOn(loan, work))
      const connection = await runner.connectionOf(global)
      return await this.#settleIn(await global.transaction(), connection, work)
    } catch (error) {
      throw await runner.explain(error)
    }
  }

  async #settleOn(loan: Loan, work: Work): Promise<Contract.SettleResult> {
    const { db, connectionName, dialect, tables } = this.#runner.env
    const { connection } = loan
    const isSqlite = dialect.name === 'SQLite'
    const options: Knex.TransactionConfig = { connection: connection.driver }
    if (!isSqlite) options.isolationLevel = 'read committed'

    // Lucid hands Knex its second argument, with or without a callback.
    const client = db.connection(connectionName) as unknown as {
      transaction(callback: undefined, options: object): Promise<Contract.Transaction>
    }
    try {
      const trx = await connection.bounded(client.transaction(undefined, options))
      return await this.#settleIn(trx, connection, async () => {
        // Takes the write lock as BEGIN IMMEDIATE would, so that `work` is not run in vain.
        if (isSqlite) await connection.query(sql`DELETE FROM ${tables.paused} WHERE 0`)
        loan.handOver?.()
        return work(trx)
      })
    } catch (error) {
      // SQLite leaves the transaction open after a COMMIT that it refused.
      await this.#runner.rollBack(connection)
      throw error
    } finally {
      Reflect.deleteProperty(connection.driver, '__knexTxId')
    }
  }

  async #settleIn(trx: Contract.Transaction, connection: Connection, work: Work) {
    const runner = this.#runner
    const session = runner.session(connection)
    const needsSavepoint = !session.dialect.failureAborts
    try {
      // MySQL rolls back on a deadlock and carries on. If `work` hid one, this savepoint is gone.
      if (needsSavepoint) await session.rows(raw('SAVEPOINT queue_work'))
      const apply = await work(trx)
      refuseCompleted(trx)
      const applied = await connection.inTurn(async () => {
        if (needsSavepoint) await session.rows(raw('RELEASE SAVEPOINT queue_work'))
        const held = await apply(session)
        await passGates(session)
        return held
      })
      if (!applied[0]) return { applied, finishedChains: [] }

      await commit(trx, connection, runner.globalTransaction)
      runner.announce(session)
      return { applied, finishedChains: session.finishedChains }
    } catch (error) {
      const isJobsFault =
        error instanceof DriverFailure && runner.env.dialect.classify(error.cause) === 'aborted'
      throw isJobsFault ? abortedByWork(error.cause) : error
    } finally {
      if (!trx.isCompleted) await trx.rollback()
    }
  }
}

/** Resolves only once the server has confirmed the commit, and after the app's commit hooks. */
async function commit(trx: Contract.Transaction, on: Connection, global?: Contract.Transaction) {
  let committed = false
  afterCommit(trx, () => void (committed = true), global)
  const { executionPromise } = trx.knexClient as Knex.Transaction
  try {
    await Promise.all([on.bounded(executionPromise), trx.commit()])
  } catch (error) {
    // With the connection alive, the server refused the job's writes, as for a deferred constraint.
    const isRefusal =
      error instanceof DriverFailure && !(error instanceof Overdue) && (await on.isAlive())
    throw isRefusal ? error.cause : error
  }
  if (!committed) throw abortedByWork()
}

function abortedByWork(cause?: Error): Error {
  const message = 'The database rolled the transaction back after an error that the job caught'
  return new Error(message, { cause })
}
