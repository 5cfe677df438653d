import { hash } from 'node:crypto'
import type { Client } from 'pg'

import type { DriverError, Link } from './contract.ts'
import { Typed, type Sql } from '../sql.ts'
import {
  cancelPostgres,
  isBehindPooler,
  severPostgres,
} from '../../../support/postgres_connection.ts'

/**
 * A queue's size changes faster than its statistics, and on stale ones the planner sorts a million
 * rows to take ten. Each of our statements has an index that fits, so the other plans are ruled out.
 * Ruling out inflates costs, which would otherwise set off the JIT compiler.
 */
const SETTINGS = [
  'enable_seqscan = off',
  'enable_bitmapscan = off',
  'enable_sort = off',
  'jit = off',
  'lock_timeout = 8000',

  // Otherwise a process that is cut off in a transaction keeps its locks until TCP gives up, in hours.
  'idle_in_transaction_session_timeout = 15000',
]
const SESSION_SETTINGS = [
  ...SETTINGS,
  'plan_cache_mode = force_generic_plan',
  `default_transaction_isolation = 'read committed'`,
].map((setting) => `SET ${setting}`)

const BEGIN_WITH_SETTINGS = [
  'BEGIN ISOLATION LEVEL READ COMMITTED',
  ...SETTINGS.map((setting) => `SET LOCAL ${setting}`),
].join('; ')

const MAX_PREPARED = 200
const NO_SUCH_STATEMENT = '26000'

/** int8, int2, int4, float8 and numeric. */
const NUMBER_TYPES = new Set([20, 21, 23, 701, 1700])
const types = { getTypeParser: (oid: number) => (NUMBER_TYPES.has(oid) ? Number : String) }

export class PostgresLink implements Link {
  #client: Client
  #prepared = new Map<string, string>()
  #keepsPrepared?: boolean

  /** Set on a session that is ours alone, where settings and prepared statements last. */
  plansScans = false

  constructor(client: object) {
    this.#client = client as Client
  }

  async tune(): Promise<void> {
    if (await isBehindPooler(this.#client)) return
    await this.#client.query(SESSION_SETTINGS.join('; '))
    this.plansScans = true
  }

  async begin(): Promise<void> {
    await this.#client.query(this.plansScans ? 'BEGIN' : BEGIN_WITH_SETTINGS)
  }

  end(verb: string): Promise<unknown> {
    return this.#client.query(verb)
  }

  query(statement: Sql): Promise<unknown[]> {
    return this.#send(statement, this.plansScans)
  }

  async queryPrepared(statement: Sql): Promise<unknown[]> {
    this.#keepsPrepared ??= !(await isBehindPooler(this.#client))
    try {
      return await this.#send(statement, this.#keepsPrepared)
    } catch (error) {
      // The app has run DISCARD ALL or DEALLOCATE, of which the driver knows nothing.
      if ((error as DriverError).code !== NO_SUCH_STATEMENT) throw error
      this.#keepsPrepared = false
      return this.#send(statement, false)
    }
  }

  cancel(signal: AbortSignal): Promise<void> {
    return cancelPostgres(this.#client, signal)
  }

  sever(): void {
    severPostgres(this.#client)
  }

  async #send(statement: Sql, prepares: boolean): Promise<unknown[]> {
    const values: unknown[] = []
    const places = new Map<Typed, number>()
    const text = statement.render((value) => {
      if (value === null) return 'NULL'
      if (value instanceof Typed) {
        if (!places.has(value)) places.set(value, values.push(value.value))
        return `$${places.get(value)}::${value.type}`
      }
      if (typeof value === 'string') return `$${values.push(value)}::text`
      return `$${values.push(value)}::${Number.isInteger(value) ? 'bigint' : 'float8'}`
    })
    const name = prepares && values.length > 0 ? this.#nameFor(text) : undefined
    const { rows } = await this.#client.query({ name, text, values, types })

    // V8 keeps the callbacks of `pg` in its old space, and with them whatever is left in these lists.
    values.length = 0
    return rows.splice(0)
  }

  #nameFor(text: string): string | undefined {
    if (!this.#prepared.has(text) && this.#prepared.size < MAX_PREPARED) {
      this.#prepared.set(text, `queue_${hash('sha1', text)}`)
    }
    return this.#prepared.get(text)
  }
}
