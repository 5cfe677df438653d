import type { Database } from '@adonisjs/lucid/database'

import { outwaitHolder } from './held_connection.ts'
import type { JobTransactions } from './job_transactions.ts'
import type { Transaction } from '../../../stores/contract/main.ts'
import { listenerScope } from '../../../jobs/context/listener_scope.ts'
import { attemptOf, JobContext } from '../../../jobs/context/job_context.ts'

interface Client {
  connectionName: string
  isTransaction: boolean
  transaction(callback?: unknown, options?: unknown): Promise<unknown>
}

const watched = new WeakSet<Client>()
let lucid: { QueryClient: { prototype: object } } | undefined

/**
 * Tells each attempt of the transactions that are opened in its async context. Lucid has no event
 * for that, and every way to open one ends in `transaction()` of a query or transaction client.
 */
export async function watchTransactions(db: Database | null): Promise<void> {
  if (!db) return
  lucid ??= await import('@adonisjs/lucid/database')
  watch(lucid.QueryClient.prototype as Client)
  db.connectionGlobalTransactions.forEach(watchNested)
}

/** Lucid does not export the class of its transactions. */
function watchNested(trx: Transaction): void {
  watch(Object.getPrototypeOf(trx))
}

function watch(prototype: Client): void {
  if (watched.has(prototype)) return
  watched.add(prototype)

  const open = prototype.transaction
  prototype.transaction = async function (callback, options) {
    const isManaged = typeof callback === 'function'
    const transaction = currentOwner()?.add(isManaged)
    const opened = async (trx: Transaction): Promise<unknown> => {
      watchNested(trx)
      if (transaction) await transaction.opened(trx)
      if (!isManaged) return trx

      const result: unknown = await callback(trx)
      transaction?.throwIfRolledBack()
      return result
    }
    try {
      // Knex asks for a transaction's connection where no stack shows who waits for it.
      const holder = this.isTransaction ? undefined : outwaitHolder(this.connectionName)
      if (holder) await holder
      if (isManaged) return await open.call(this, opened, options)
      return await opened((await open.call(this, callback, options)) as Transaction)
    } catch (error) {
      transaction?.end()
      throw error
    }
  }
}

function currentOwner(): JobTransactions | undefined {
  const context = JobContext.get()
  if (!context || listenerScope.getStore()) return undefined
  return (attemptOf(context, 'JobContext') as { transactions?: JobTransactions }).transactions
}
