import type { Knex } from 'knex'

import { safeError } from '../../../support/safe_error.ts'
import { E_TRANSACTION_LEFT_OPEN } from '../../errors.ts'
import type { Transaction } from '../../../stores/contract/main.ts'
import type { JobContext } from '../../../jobs/context/job_context.ts'
import { scopeStorage } from '../../../durable/scope.ts'

/** How long a transaction that may yet end by itself is given to do so. */
export const GRACE_MS = 2000

/** Knex reports no answer to its own savepoints, which have no id. */
interface Statement {
  __knexQueryUid?: string
}

/** A Lucid transaction, from when a job asks for it until it ends. */
export class OpenTransaction {
  trx?: Transaction

  /** The checkpoint that opened it. */
  readonly scope = scopeStorage.getStore()

  #context: JobContext
  #ended = Promise.withResolvers<void>()
  #isCondemned = false
  #watchesIdle = false

  /** Made now, so that its stack shows the line that opened the transaction. */
  #error: Error

  /** `isManaged`: it has a callback, at whose end Lucid commits or rolls back. */
  constructor(
    context: JobContext,
    readonly isManaged: boolean
  ) {
    this.#context = context
    this.#error = new E_TRANSACTION_LEFT_OPEN([context.name])
  }

  get ended(): Promise<void> {
    return this.#ended.promise
  }

  get isOpen(): boolean {
    return this.trx !== undefined && !this.trx.isCompleted
  }

  /** Throws if the attempt ended while this waited for a connection. */
  async opened(trx: Transaction): Promise<void> {
    this.trx = trx
    const end = (): void => this.end()
    ;(trx.knexClient as Knex.Transaction).executionPromise.then(end, end)
    if (this.#watchesIdle) this.#watchIdle(trx)
    if (this.#isCondemned) await this.rollBack()
    this.throwIfRolledBack()
  }

  end(): void {
    this.#ended.resolve()
  }

  /** Lucid takes the commit of a transaction that was rolled back for a success. */
  throwIfRolledBack(): void {
    if (this.#isCondemned) throw this.#error
  }

  /** Never rejects. The transactions inside this one count as ended as soon as it is called. */
  async rollBack(): Promise<void> {
    const { trx } = this
    if (trx?.isCompleted) return this.end()
    this.#isCondemned = true
    if (!trx) return

    const { logger } = this.#context
    const connection = trx.connectionName
    logger.error(
      { err: safeError(this.#error), connection },
      'Job left a transaction open; it was rolled back'
    )
    trx.commit = () => Promise.reject(this.#error)
    try {
      await trx.rollback()
    } catch (error) {
      logger.error({ err: safeError(error), connection }, 'Cannot roll back a transaction')
    }
  }

  /** For when nothing waits for the code that holds it, which may be at work or may be gone. */
  rollBackWhenIdle(): void {
    if (this.#watchesIdle) return
    this.#watchesIdle = true
    if (this.trx) this.#watchIdle(this.trx)
  }

  #watchIdle({ knexClient }: Transaction): void {
    const running = new Set<string | undefined>()
    const timer = setTimeout(() => running.size === 0 && void this.rollBack(), GRACE_MS)
    const answered = (_: unknown, statement: Statement): void => {
      running.delete(statement.__knexQueryUid)
      timer.refresh()
    }
    knexClient.on('query', ({ __knexQueryUid: id }: Statement) => id && running.add(id))
    knexClient.on('query-response', answered).on('query-error', answered)
    void this.ended.then(() => clearTimeout(timer))
  }
}
