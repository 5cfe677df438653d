import { addAbortListener } from 'node:events'

import type { Link } from './contract.ts'
import type { Scalar, Sql } from '../sql.ts'

interface Field {
  name: string
  type: number
}

/** What the `mysql` and `mysql2` drivers share. */
interface Connection {
  config: { typeCast?: unknown }
  threadId: number
  on(event: 'error', listener: (error: Error) => void): void
  stream?: { destroy(): void }
  destroy(): void
  end(done: (error?: Error) => void): void
  query(options: object, done: (error: Error | null, rows: unknown, fields?: unknown) => void): void
}

/** The protocol's codes for decimals, integers and floats. */
const NUMBER_TYPES = new Set([0, 1, 2, 3, 4, 5, 8, 9, 246])
const PLAIN_TEXT = /^[ !#-&(-[\]-~]*$/

export const PACKET_TOO_LARGE = 1153
const PACKET_OVERHEAD = 16

/** A server reads this much, its `net_buffer_length`, before it looks at its limit. */
const ALWAYS_FITS = 16_000

const POSTPONED_LENGTH = 100_000
const READ_COMMITTED = 'TRANSACTION ISOLATION LEVEL READ COMMITTED'

/**
 * A process that is cut off in a transaction keeps its locks until `wait_timeout`, by default eight
 * hours. That also ends idle connections, so it is longer than our pools keep those.
 */
const TIMEOUTS = 'innodb_lock_wait_timeout = 8, wait_timeout = 40'

/**
 * Text that needs escaping goes as base64. That reads the same under every `sql_mode` and charset,
 * and an 8 MiB payload fits a 16 MiB packet whatever it holds.
 */
function literal(value: Scalar): string {
  if (typeof value !== 'string') return String(value)
  if (PLAIN_TEXT.test(value)) return `'${value}'`
  return `FROM_BASE64('${Buffer.from(value).toString('base64')}')`
}

const textOf = (statement: Sql) => statement.render((value) => literal(value as Scalar))
const asBuffer = (field: { buffer(): Buffer | null }) => field.buffer()

export class MysqlLink implements Link {
  readonly plansScans = true
  #connection: Connection
  #tuned = false
  #packetBytes?: number

  /** The statements to send ahead of the next one. Null unless one of our transactions is open. */
  #postponed: string | null = null

  constructor(connection: object) {
    this.#connection = connection as Connection
  }

  /** Our own connections take several statements at once, which halves a worker's round trips. */
  async tune(): Promise<void> {
    await this.#send(`SET SESSION ${READ_COMMITTED}; SET SESSION ${TIMEOUTS}`, true)
    this.#tuned = true
  }

  async begin(): Promise<void> {
    if (this.#tuned) return void (this.#postponed = 'START TRANSACTION;')
    await this.#send(`SET ${READ_COMMITTED}`, false)
    await this.#send('START TRANSACTION', false)
  }

  end(verb: 'COMMIT' | 'ROLLBACK'): Promise<unknown> {
    const ahead = verb === 'COMMIT' ? (this.#postponed ?? '') : ''
    this.#postponed = null
    return this.#send(ahead + verb, ahead !== '')
  }

  postpone(write: Sql): boolean {
    if (this.#postponed === null) return false
    const together = `${this.#postponed}${textOf(write)};`
    if (together.length > POSTPONED_LENGTH) return false
    this.#postponed = together
    return true
  }

  query(statement: Sql): Promise<unknown[]> {
    const ahead = this.#postponed ?? ''
    this.#postponed &&= ''
    const text = ahead + textOf(statement)
    const send = () => this.#send(text, ahead !== '')
    return text.length > ALWAYS_FITS ? this.#checkFits(text).then(send) : send()
  }

  async cancel(signal: AbortSignal): Promise<void> {
    const { constructor, config, threadId } = this.#connection
    const other = new MysqlLink(Reflect.construct(constructor, [{ config }]))
    const { promise: failed, reject } = Promise.withResolvers<never>()
    const aborting = addAbortListener(signal, () => reject(signal.reason))
    other.#connection.on('error', reject)
    try {
      await Promise.race([other.#killQuery(threadId), failed])
    } finally {
      aborting[Symbol.dispose]()
      other.sever()
    }
  }

  sever(): void {
    this.#connection.destroy()
    this.#connection.stream?.destroy()
  }

  /** After a failover the address leads to another server, where the id may be anyone's. */
  async #killQuery(threadId: number): Promise<void> {
    const stuck = `id = ${threadId} AND command = 'Query' AND time > 0`
    const rows = await this.#send(
      `SELECT 1 FROM information_schema.processlist WHERE ${stuck}`,
      false
    )
    if (rows.length > 0) await this.#send(`KILL QUERY ${threadId}`, false)

    // The server counts a connection that ends without this as aborted, and logs it.
    await new Promise((resolve) => this.#connection.end(resolve))
  }

  /** The server would drop the connection, which looks like an outage and so is tried for ever. */
  async #checkFits(text: string): Promise<void> {
    if (this.#packetBytes === undefined) {
      const [row] = await this.#send('SELECT @@max_allowed_packet AS bytes', false)
      this.#packetBytes = (row as { bytes: number }).bytes
    }
    const needed = Buffer.byteLength(text) + PACKET_OVERHEAD
    if (needed <= this.#packetBytes) return
    const message = `it takes ${needed} bytes. Raise max_allowed_packet, which is ${this.#packetBytes}`
    throw Object.assign(new Error(message), { errno: PACKET_TOO_LARGE })
  }

  /** The server stops at the first statement that fails. Resolves with the rows of the last. */
  #send(sql: string, isSeveral: boolean): Promise<unknown[]> {
    const typeCast = this.#connection.config.typeCast === true ? true : asBuffer
    const options = {
      sql,
      typeCast,
      rowsAsArray: false,
      nestTables: false,
      namedPlaceholders: false,
    }
    const last = (reply: unknown) => (isSeveral ? (reply as unknown[] | undefined)?.at(-1) : reply)
    return new Promise((resolve, reject) => {
      this.#connection.query(options, (error, results, fields) => {
        if (error) return reject(error)
        const rows = last(results)
        resolve(Array.isArray(rows) ? decode(rows, last(fields) as Field[]) : [])
      })
    })
  }
}

function decode(rows: Record<string, unknown>[], fields: Field[]): unknown[] {
  for (const { name, type } of fields) {
    const convert = NUMBER_TYPES.has(type) ? Number : String
    for (const row of rows) if (row[name] !== null) row[name] = convert(row[name])
  }
  return rows
}
