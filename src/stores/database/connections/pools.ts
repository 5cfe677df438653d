import type { Database } from '@adonisjs/lucid/database'

import { Pool } from './pool.ts'
import { writerOf } from './lucid.ts'
import type { Dialect } from '../dialects/contract.ts'

const SIZES = { worker: 3, lease: 1, overflow: 2, spare: 1 }

/** Lucid's pool and ours beside it, which are replaced when `db.manager.patch` replaces Lucid's. */
export class Pools {
  #db: Database
  #connectionName: string
  #dialect: Dialect
  #model?: Pool
  #own = new Map<keyof typeof SIZES, Pool>()
  #retiring: Promise<unknown> = Promise.resolve()
  #replacement = new AbortController()

  constructor(db: Database, connectionName: string, dialect: Dialect) {
    this.#db = db
    this.#connectionName = connectionName
    this.#dialect = dialect
  }

  /** Lucid opens it again if it was closed. */
  app(): Pool {
    const pool = Pool.of(writerOf(this.#db, this.#connectionName), this.#dialect)
    if (this.#model && pool !== this.#model) this.#retire()
    return (this.#model = pool)
  }

  own(name: keyof typeof SIZES): Pool {
    const model = this.#latest()
    if (!this.#own.has(name)) this.#own.set(name, model.sibling(SIZES[name]))
    return this.#own.get(name)!
  }

  /** A connection for the caller alone. `outdated` aborts once Lucid is seen to have other settings. */
  async dedicated(): Promise<{ driver: object; outdated: AbortSignal; release(): Promise<void> }> {
    const pool = this.#latest().sibling(1)
    const outdated = this.#replacement.signal
    try {
      const loan = await pool.borrowOrFail()
      const release = async () => {
        loan.release()
        await pool.destroy()
      }
      return { driver: loan.connection.driver, outdated, release }
    } catch (error) {
      await pool.destroy()
      throw error
    }
  }

  async close(): Promise<void> {
    const pools = [...this.#own.values()]
    this.#own.clear()
    await Promise.all([this.#retiring, ...pools.map((pool) => pool.destroy())])
  }

  /** Leaves Lucid closed, since the last signals may go out after it has shut down. */
  #latest(): Pool {
    const state = this.#db.getRawConnection(this.#connectionName)?.state ?? 'closed'
    const isClosed = state === 'closed' || state === 'closing'
    return isClosed && this.#model ? this.#model : this.app()
  }

  #retire(): void {
    const retired = [...this.#own.values()].map((pool) => pool.retire())
    this.#own.clear()
    this.#retiring = Promise.all([this.#retiring, ...retired]).then(() => {})
    this.#replacement.abort()
    this.#replacement = new AbortController()
  }
}
