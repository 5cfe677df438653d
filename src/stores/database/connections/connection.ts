import { raw, type Sql } from '../sql.ts'
import { reasonOf } from '../../../support/safe_error.ts'
import { resolvesWithin } from '../../../support/timers.ts'
import type { Dialect, DriverError, Link } from '../dialects/contract.ts'

const STATEMENT_MS = 10_000
const CANCEL_MS = 2000
const CANCEL_AGAIN_MS = 50

/** Marks an error as the driver's, to tell it from one of our own. */
export class DriverFailure extends Error {
  declare cause: DriverError

  constructor(cause: unknown) {
    super(reasonOf(cause), { cause })
  }
}

/** The connection broke, or its pool closed, and nothing can have been stored. */
export class StaleConnection extends DriverFailure {}

/** The statement took too long. It has ended on the server, or else its connection is dropped. */
export class Overdue extends DriverFailure {}

const connections = new WeakMap<object, Connection>()

/** A driver's connection, on which every wait is bounded unless the app holds it. */
export class Connection {
  readonly link: Link
  #tuned = false
  #isHeldByApp = false
  #turns: Promise<unknown> = Promise.resolve()

  static of(driver: object, dialect: Dialect): Connection {
    if (!connections.has(driver)) connections.set(driver, new Connection(driver, dialect))
    return connections.get(driver)!
  }

  private constructor(
    readonly driver: object,
    dialect: Dialect
  ) {
    this.link = dialect.link(driver)
  }

  /** Knex sets this when the driver reports the connection's end, and then never lends it again. */
  get isLost(): boolean {
    return Boolean(Reflect.get(this.driver, '__knex__disposed'))
  }

  async isAlive(): Promise<boolean> {
    if (this.isLost) return false
    const [reply] = await Promise.allSettled([this.query(raw('SELECT 1'))])
    return reply.status === 'fulfilled'
  }

  discard(reason: unknown): void {
    Reflect.set(this.driver, '__knex__disposed', reason)
    this.link.sever?.()
  }

  async tune(): Promise<void> {
    if (!this.#tuned) await this.bounded(this.link.tune())
    this.#tuned = true
  }

  query(statement: Sql, limitMs?: number): Promise<unknown[]> {
    return this.bounded(this.link.query(statement), limitMs)
  }

  /** Keeps apart the operations that share a transaction, which no pool does for them. */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#turns.then(work)
    this.#turns = Promise.allSettled([result])
    return result
  }

  /**
   * For work in a transaction of the app's, which a cancelled statement or a dropped connection would
   * lose. Our statements wait as the app's own would, under whatever limits it has set.
   */
  async withoutLimits<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#isHeldByApp = true
    try {
      return await work()
    } finally {
      this.#isHeldByApp = false
    }
  }

  /** Waits for the server's reply, and stops the statement if it is late. */
  bounded<Result>(reply: Promise<Result>, limitMs = STATEMENT_MS): Promise<Result> {
    return new Promise((resolve, reject) => {
      let isDecided = false
      const giveUp = () => {
        if (isDecided) return
        isDecided = true
        void this.#stop(reply, limitMs).then(reject)
      }

      // After the process was frozen, timers run before the reply that is waiting to be read.
      const hasLimit = this.link.sever && !this.#isHeldByApp
      const timer = hasLimit ? setTimeout(() => setImmediate(giveUp), limitMs) : undefined

      // A late success is no success: cancelling also ends a commit's wait for its replicas.
      const isInTime = () => {
        clearTimeout(timer)
        return !isDecided && (isDecided = true)
      }
      reply.then(
        (result) => isInTime() && resolve(result),
        (error) => isInTime() && reject(new DriverFailure(error))
      )
    })
  }

  /** A server that waits for a lock does not notice a dropped connection, and would go on later. */
  async #stop(reply: Promise<unknown>, limitMs: number): Promise<Overdue> {
    const late = `no reply came in ${limitMs / 1000} s`
    const ended = Promise.allSettled([reply])
    const signal = AbortSignal.timeout(CANCEL_MS)
    let cause: unknown
    try {
      // A pooler drops the request while the statement is still waiting for a session.
      while (!signal.aborted) {
        await this.link.cancel?.(signal)
        if (await resolvesWithin(ended, CANCEL_AGAIN_MS)) {
          return new Overdue(new Error(`${late}, so the statement was cancelled`))
        }
      }
    } catch (error) {
      cause = error
    }
    const error = new Error(late, { cause })
    this.discard(error)
    return new Overdue(error)
  }
}
