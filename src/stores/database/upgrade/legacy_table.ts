import type { Knex } from 'knex'

import { idsOf, raw } from '../sql.ts'
import type { OwnColumn } from './own_columns.ts'
import type { Session } from '../session.ts'
import type { Table } from '../schema/tables.ts'

const MOVED_AT_ONCE = 250

/** The steps of a Knex query that come before the app's `postProcessResponse`. */
interface KnexInternals {
  query(connection: object, query: object): Promise<unknown>
  processResponse(response: unknown, runner: object): unknown
}

type Keyed = { id: string }

/** One of 0.6's tables. It is read through Knex as 0.6 read it, with the same zone and charset. */
export class LegacyTable {
  #session: Session
  #client: KnexInternals
  #table: Table
  #copied: OwnColumn[]

  constructor(session: Session, client: Knex.Client, table: Table, own: OwnColumn[]) {
    this.#session = session
    this.#client = client as unknown as KnexInternals
    this.#table = table
    this.#copied = own.filter(({ isCopied }) => isCopied)
  }

  /** Locks the first rows and returns them. */
  async first<Row>(order: string): Promise<Row[]> {
    const lock = this.#session.dialect.locks.wait.strings[0]
    await this.#flush()
    const select = `SELECT * FROM ${this.#table.quoted} ORDER BY ${order} LIMIT ${MOVED_AT_ONCE}`
    return (await this.#query('select', `${select} ${lock}`)) as Row[]
  }

  /**
   * Removes rows that `to` now has under `ids`, once it has the values of the app's columns too.
   * `others` names the primary key's columns beside `id`.
   */
  async handOver<Row extends Keyed>(
    rows: Row[],
    others: (keyof Row & string)[],
    to: Table,
    ids: string[]
  ): Promise<void> {
    const table = this.#table.quoted
    const othersMatch = others.map((column) => ` AND ${column} = ?`).join('')
    const othersOf = (row: Row) => others.map((column) => row[column])

    if (this.#copied.length > 0) {
      // The values never leave the server, so that no driver rounds or reformats them.
      const { quote, name: dialect } = this.#session.dialect
      const changes = this.#copied.map(({ name, source }) => {
        return `${quote(name)} = (SELECT ${quote(source.name)} FROM ${table} WHERE id = ?${othersMatch})`
      })
      const update = `UPDATE ${to.quoted} SET ${changes.join(', ')} WHERE id = ?`
      await this.#flush()
      for (const [place, row] of rows.entries()) {
        const id = dialect === 'MySQL' ? Buffer.from(ids[place]) : ids[place]
        await this.#query('update', update, [
          ...changes.flatMap(() => [row.id, ...othersOf(row)]),
          id,
        ])
      }
    }

    // Grouped by the rest of the key, so that a batch takes few statements.
    for (const group of Map.groupBy(rows, (row) => JSON.stringify(othersOf(row))).values()) {
      const condition = `id IN (${group.map(() => '?').join(', ')})${othersMatch}`
      const bindings = [...idsOf(group), ...othersOf(group[0])]
      await this.#query('del', `DELETE FROM ${table} WHERE ${condition}`, bindings)
    }
  }

  /** Knex goes around our link, which may be holding back writes or the start of the transaction. */
  async #flush(): Promise<void> {
    await this.#session.rows(raw('SELECT 1'))
  }

  async #query(method: string, sql: string, bindings: unknown[] = []): Promise<unknown> {
    const { connection } = this.#session
    const reply = this.#client.query(connection.driver, { method, sql, bindings })
    return this.#client.processResponse(await connection.bounded(reply, 60_000), {})
  }
}
