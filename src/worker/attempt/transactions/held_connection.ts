/*
 * On SQLite, a callback that is given the queue's transaction holds Lucid's only connection. A query
 * of its own that lacks `trx` can run only after it. That is harmless unless the callback awaits it.
 */

import type { Knex } from 'knex'
import { AsyncLocalStorage } from 'node:async_hooks'

import type { Runtime } from '../../../jobs/runtime.ts'
import { isAwaitedBy } from '../../../support/awaited_by.ts'
import { E_QUERY_OUTSIDE_TRANSACTION } from '../../errors.ts'
import type { Transaction } from '../../../stores/contract/main.ts'
import { writerOf } from '../../../stores/database/connections/lucid.ts'

const SQLITE_DIALECTS = new Set(['better-sqlite3', 'sqlite3', 'libsql'])
const CHECK_MS = 10

/** Not every wait shows in a stack, so a callback that makes no query for this long counts as stuck. */
const STUCK_MS = 4000

const holds = new AsyncLocalStorage<Hold>()
const guarded = new WeakSet<Knex.Client>()

class Hold {
  #trx: Transaction
  #names: [job: string, feature: string]
  #hasEnded = false
  #usedAt = 0

  /** Shared, so that the queries that wait keep their order. */
  #nextCheck?: PromiseWithResolvers<void>

  constructor(trx: Transaction, jobName: string, feature: string) {
    this.#trx = trx
    this.#names = [jobName, feature]
    const noteUse = () => void (this.#usedAt = performance.now())
    const client: Knex.Client = (trx.knexClient as Knex).client
    client.on('query', noteUse).on('query-response', noteUse)
  }

  has(connectionName: string): boolean {
    return this.#isOpen && this.#trx.connectionName === connectionName
  }

  end(): void {
    this.#hasEnded = true
    this.#nextCheck?.resolve()
  }

  /** Resolves once the callback has ended, and rejects if it never could. */
  async outwait(): Promise<void> {
    const askedAt = performance.now()
    for (;;) {
      await this.#check()
      if (!this.#isOpen) return
      const isStuck = performance.now() - Math.max(askedAt, this.#usedAt) >= STUCK_MS
      if (isStuck || isAwaitedBy(awaitHolder)) throw new E_QUERY_OUTSIDE_TRANSACTION(this.#names)
    }
  }

  /** An attempt that is aborted rolls back without waiting for the callback. */
  get #isOpen(): boolean {
    return !this.#hasEnded && !this.#trx.isCompleted
  }

  #check(): Promise<void> {
    if (this.#nextCheck) return this.#nextCheck.promise
    const { promise, resolve } = (this.#nextCheck = Promise.withResolvers<void>())
    setTimeout(() => {
      this.#nextCheck = undefined
      resolve()
    }, CHECK_MS)
    return promise
  }
}

/** Runs the job's callback, and refuses the queries of its own that would leave it stuck. */
export async function holdingConnection<T>(
  runtime: Runtime,
  { trx, jobName, feature }: { trx: Transaction; jobName: string; feature: string },
  work: (trx: Transaction) => T | Promise<T>
): Promise<T> {
  const db = isOnSqlite(trx) ? await runtime.lucid() : null
  const client = db && writerOf(db, trx.connectionName)
  if (!client || (client.pool as { max?: number } | undefined)?.max !== 1) return work(trx)

  guard(client, trx.connectionName)
  const hold = new Hold(trx, jobName, feature)
  try {
    return await holds.run(hold, awaitHolder, () => work(trx))
  } finally {
    hold.end()
  }
}

export function isOnSqlite(trx: Transaction): boolean {
  return SQLITE_DIALECTS.has(trx.dialect.name)
}

/** For code that is about to ask for this connection. Undefined unless its own callback holds it. */
export function outwaitHolder(connectionName: string): Promise<void> | undefined {
  const hold = holds.getStore()
  return hold?.has(connectionName) ? hold.outwait() : undefined
}

/** Its frame in a query's async stack shows that the callback waits for that query. */
async function awaitHolder<T>(work: () => T | Promise<T>): Promise<T> {
  return await work()
}

function guard(client: Knex.Client, connectionName: string): void {
  if (guarded.has(client)) return
  guarded.add(client)
  const acquire = client.acquireConnection
  client.acquireConnection = function () {
    return outwaitHolder(connectionName)?.then(() => acquire.call(this)) ?? acquire.call(this)
  }
}
