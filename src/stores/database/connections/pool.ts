import type { Knex } from 'knex'

import type { Dialect } from '../dialects/contract.ts'
import { Connection, DriverFailure, StaleConnection } from './connection.ts'

export const CONNECT_MS = 8000

/** The part of Tarn, Knex's pool, that we use. */
interface Tarn {
  max: number
  destroyed: boolean
  pendingAcquires: { promise: Promise<object> }[]
  acquire(): { promise: Promise<object>; abort(): void }
  release(resource: object): boolean
  numUsed(): number
  destroy(): Promise<unknown>
  on(
    event: 'acquireSuccess' | 'destroyFail',
    listener: (id: number, resource: object) => void
  ): void
}

export interface Loan {
  connection: Connection

  /** Undoes our settings, before the app runs its own statements on the connection. */
  handOver?(): void
  release(): void
}

export interface Patience {
  /** Gives up once this returns true. `stuckMs` is the time since the pool last lent a connection. */
  runsOut(stuckMs: number, waitedMs: number): boolean

  /** Goes ahead of those already waiting. */
  first?: boolean
}

const CHECK_MS = 50
const pools = new WeakMap<Tarn, Pool>()

/** A Knex pool that is given up on when it stops moving, not when its queue is long. */
export class Pool {
  #client: Knex.Client
  #tarn: Tarn
  #dialect: Dialect
  #lentAt = performance.now()

  static of(client: Knex.Client, dialect: Dialect): Pool {
    const tarn = client.pool as unknown as Tarn
    if (!pools.has(tarn)) pools.set(tarn, new Pool(client, dialect))
    return pools.get(tarn)!
  }

  private constructor(client: Knex.Client, dialect: Dialect) {
    this.#client = client
    this.#tarn = client.pool as unknown as Tarn
    this.#dialect = dialect
    this.#tarn.on('acquireSuccess', () => (this.#lentAt = performance.now()))
  }

  get isFull(): boolean {
    return this.#tarn.numUsed() >= this.#tarn.max
  }

  /** A pool of our own with this one's settings, which connects on first use. */
  sibling(max: number): Pool {
    const pool = Pool.of(cloneClient(this.#client, this.#dialect, max), this.#dialect)

    // A silent server never answers our goodbye, and the socket would keep the process alive.
    pool.#tarn.on('destroyFail', (_, driver) => Connection.of(driver, this.#dialect).link.sever?.())
    return pool
  }

  /** Null when patience ran out. */
  async borrow({ runsOut, first }: Patience): Promise<Loan | null> {
    const tarn = this.#tarn
    const askedAt = performance.now()
    const request = tarn.acquire()
    if (first && tarn.pendingAcquires.at(-1) === request) {
      tarn.pendingAcquires.unshift(tarn.pendingAcquires.pop()!)
    }

    let gaveUp = false
    const check = () => {
      const now = performance.now()
      gaveUp ||= runsOut(now - this.#lentAt, now - askedAt)
      if (gaveUp) request.abort()
    }
    const timer = setInterval(check, CHECK_MS)
    if (this.isFull && tarn.pendingAcquires.length > 0) check()
    try {
      const driver = await request.promise
      return {
        connection: Connection.of(driver, this.#dialect),
        release: () => tarn.release(driver),
      }
    } catch (error) {
      if (gaveUp) return null
      throw tarn.destroyed ? new StaleConnection(error) : new DriverFailure(error)
    } finally {
      clearInterval(timer)
    }
  }

  async borrowOrFail(): Promise<Loan> {
    const loan = await this.borrow({ runsOut: stuckFor(CONNECT_MS) })
    if (!loan) throw noConnection(CONNECT_MS)
    return loan
  }

  /** From a pool of our own. */
  async borrowTuned(): Promise<Loan> {
    const loan = await this.borrowOrFail()
    try {
      await loan.connection.tune()
      return loan
    } catch (error) {
      loan.release()
      throw error
    }
  }

  /** Closes once those who are waiting for a connection have had it, and have given it back. */
  async retire(): Promise<void> {
    await Promise.allSettled(this.#tarn.pendingAcquires.map(({ promise }) => promise))
    await this.destroy()
  }

  async destroy(): Promise<void> {
    await this.#tarn.destroy()
  }
}

export function stuckFor(limitMs: number): Patience['runsOut'] {
  return (stuckMs, waitedMs) => Math.min(stuckMs, waitedMs) >= limitMs
}

export function noConnection(waitedMs: number): DriverFailure {
  return new DriverFailure(new Error(`no connection came in ${waitedMs / 1000} s`))
}

/** Keeps the app's credentials, search path and `afterCreate`. */
function cloneClient(client: Knex.Client, dialect: Dialect, max: number): Knex.Client {
  const { afterCreate } = client.config.pool ?? {}
  const Client = client.constructor as new (config: Knex.Config) => Knex.Client
  const clone = new Client({
    ...client.config,
    acquireConnectionTimeout: 60_000,
    pool: { afterCreate, min: 0, max, createTimeoutMillis: CONNECT_MS, destroyTimeoutMillis: 1000 },

    // Each failure reaches the caller, so Knex need not print it as well.
    log: { ...client.config.log, warn: () => {} },
  })

  // The settings are replaced whenever a function in the app's config renews its credentials.
  const connect = clone.acquireRawConnection.bind(clone)
  clone.acquireRawConnection = () => {
    Object.assign(clone.connectionSettings, dialect.ownSettings)
    return connect()
  }
  return clone
}
