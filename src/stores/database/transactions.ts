import type { Knex } from 'knex'

import type { Session } from './session.ts'
import { safeError } from '../../support/safe_error.ts'
import { chunked, raw, sql } from './sql.ts'
import { taskId } from './operations/tasks.ts'
import { getDependents } from './queries/lookups.ts'
import { settle } from './operations/settle.ts'
import type { Loan } from './connections/pool.ts'
import { MysqlGuest } from './mysql_guest.ts'
import { untraced } from '../../support/untraced.ts'
import { afterCommit } from '../../support/after_commit.ts'
import { enqueue, isOneStatement } from './operations/enqueue.ts'
import { runTasks, TASKS_AT_ONCE } from './operations/run_tasks.ts'
import { refuseCompleted, type Runner } from './connections/runner.ts'
import { DriverFailure, type Connection } from './connections/connection.ts'
import type * as Contract from '../contract/main.ts'

type Work = (trx: Contract.Transaction) => Promise<Contract.Settlement>

/** Dispatches and settlements that commit with the app's own writes. */
export class DatabaseTransactions implements Contract.StoreTransactions {
  #runner: Runner

  /** On PostgreSQL a failed statement dooms its transaction. Elsewhere the transaction can go on. */
  #needsSavepoints: boolean

  constructor(runner: Runner) {
    this.#runner = runner
    this.#needsSavepoints = runner.env.dialect.name !== 'PostgreSQL'
  }

  joins(trx: Contract.Transaction): boolean {
    return trx.connectionName === this.#runner.env.connectionName
  }

  enqueue(batch: Contract.JobBatch, trx: Contract.Transaction) {
    const runner = this.#runner
    const { dialect } = runner.env
    const global = runner.globalTransaction

    // On SQLite, and under the global transaction, nobody else can write meanwhile.
    const isGuest = dialect.name !== 'SQLite' && global === undefined

    // A dispatch can fail on a key that another transaction holds, which must not doom this one.
    const isAtomic = !batch.dedup && (!this.#needsSavepoints || isOneStatement(batch, dialect))
    return runner.runIn(trx, async (own) => {
      const meetsOthers = isGuest && batch.dedup && dialect.name === 'MySQL'
      const session = meetsOthers ? await MysqlGuest.on(runner, own.connection) : own
      session.isGuest = isGuest
      const store = () => enqueue(session, batch)
      const result = await (isAtomic ? store() : allOrNone(own, store))

      const unlinked = session.deferred && isGuest ? batch.items.map(({ id }) => id) : []
      const committed = async () => {
        runner.announce(session)
        await untraced(() => this.#link(unlinked))
      }
      if (trx.knexClient === global?.knexClient) await committed()
      else afterCommit(trx, committed, global)
      return result
    })
  }

  getDependents(chainId: string, limit: number, trx: Contract.Transaction) {
    return this.#runner.runIn(trx, (session) => getDependents(session, chainId, limit))
  }

  async settle(work: Work): Promise<Contract.SettleResult> {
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

  async #link(jobIds: string[]): Promise<void> {
    const ids = jobIds.map((id) => taskId('link', id))
    try {
      for (const some of chunked(ids, TASKS_AT_ONCE)) {
        await this.#runner.run('worker', 'transaction', (on) => runTasks(on, some, 'wait'))
      }
    } catch (error) {
      this.#runner.env.logger.warn(
        { err: safeError(error) },
        'A queue worker will check these blockers'
      )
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
    try {
      // MySQL rolls back on a deadlock and carries on. If `work` hid one, this savepoint is gone.
      if (this.#needsSavepoints) await session.rows(raw('SAVEPOINT queue_work'))
      const settlement = await work(trx)
      refuseCompleted(trx)
      const applied = await connection.inTurn(async () => {
        if (this.#needsSavepoints) await session.rows(raw('RELEASE SAVEPOINT queue_work'))
        return settle(session, [settlement])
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
    const isRefusal = error instanceof DriverFailure && (await on.isAlive())
    throw isRefusal ? error.cause : error
  }
  if (!committed) throw abortedByWork()
}

function abortedByWork(cause?: Error): Error {
  const message = 'The database rolled the transaction back after an error that the job caught'
  return new Error(message, { cause })
}

async function allOrNone(session: Session, store: () => Promise<Contract.DedupResult | null>) {
  const undo = () => session.rows(raw('ROLLBACK TO SAVEPOINT queue_dispatch'))
  await session.rows(raw('SAVEPOINT queue_dispatch'))
  try {
    const result = await store()

    // A duplicate has changed nothing, and on PostgreSQL this lets go of its key.
    if (result?.outcome === 'skipped') await undo()
    await session.rows(raw('RELEASE SAVEPOINT queue_dispatch'))
    return result
  } catch (error) {
    // This fails only if the whole transaction is gone, which `error` then explains.
    await Promise.allSettled([undo()])
    throw error
  }
}
