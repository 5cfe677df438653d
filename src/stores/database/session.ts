import type { Dialect } from './dialects/contract.ts'
import type { Table, Tables } from './schema/tables.ts'
import type { Connection } from './connections/connection.ts'
import { Effects } from '../effects.ts'
import {
  assignments,
  chunked,
  isShared,
  NOTHING,
  packed,
  raw,
  sql,
  type Row,
  type Sql,
  type Value,
} from './sql.ts'
import { StoreState } from './store_state.ts'
import { KeyWork } from './keys/key_work.ts'

/** A row, with the store's clock as it was read. */
type Timed<Result> = Result & { now: number }

/** What to do with a row whose id is taken, which is locked either way. */
interface OnConflict {
  replace: string[]
  add?: string[]
}

export const KEEP_EXISTING: OnConflict = { replace: ['id'] }

/**
 * One operation on one connection. Rows are only ever locked and written by id, in the order of
 * their ids, so no statement locks a range or waits on a row that it does not want.
 */
export class Session extends Effects {
  /** How many more rows of work that grows with the data this transaction may take on. */
  budget = 2000

  /** The ids of the tasks that it left for a later transaction. */
  deferredIds: string[] = []
  keyWork = new KeyWork()
  wrote = false

  /** Whether this is a transaction that the app keeps open, for as long as it likes, beside others. */
  isGuest = false

  /** Whether new jobs are stored as delayed even if they are due, for `promote` to find once committed. */
  parksJobs = false

  /** Whether each statement commits by itself. */
  autocommits = false
  #now?: number

  constructor(
    readonly connection: Connection,
    readonly dialect: Dialect,
    readonly tables: Tables,
    readonly state = new StoreState()
  ) {
    super()
  }

  get deferred(): boolean {
    return this.deferredIds.length > 0
  }

  rows<Result>(statement: Sql, limitMs?: number): Promise<Result[]> {
    return this.connection.query(statement, limitMs) as Promise<Result[]>
  }

  async write<Result>(statement: Sql): Promise<Result[]> {
    this.wrote = true
    return this.connection.link.postpone?.(statement) ? [] : this.rows(statement)
  }

  /** The store's clock, read once. */
  async now(): Promise<number> {
    if (this.#now === undefined) {
      const [row] = await this.rows<{ now: number }>(sql`SELECT ${this.dialect.now} AS now`)
      this.#now = row.now
    }
    return this.#now
  }

  /** Those of the rows that exist, by id. With `skip`, not those that another has locked. */
  async find<Result extends { id: string }>(
    table: Table,
    ids: Iterable<string>,
    columns: Sql,
    lock?: 'wait' | 'skip'
  ): Promise<Map<string, Timed<Result>>> {
    const { dialect } = this
    const found = new Map<string, Timed<Result>>()
    for (const some of chunked([...new Set(ids)].sort(), dialect.limits.ids)) {
      const rows = await this.rows<Timed<Result>>(sql`
        SELECT ${columns}, ${dialect.now} AS now FROM ${dialect.indexed(table, 'by_id')}
        WHERE id ${dialect.anyOf(some)} ORDER BY id ${lock ? dialect.locks[lock] : NOTHING}`)
      for (const row of rows) found.set(row.id, row)
      this.#now ??= rows[0]?.now
    }
    return found
  }

  async findOne<Result extends { id: string }>(
    table: Table,
    id: string,
    columns: Sql,
    lock?: 'wait'
  ): Promise<Timed<Result> | undefined> {
    const found = await this.find<Result>(table, [id], columns, lock)
    return found.get(id)
  }

  /** Locks the rows that it can at once, and reads those that another has locked. The rest are gone. */
  async tryLock<Result extends { id: string }>(table: Table, ids: string[], columns: Sql) {
    const locked = await this.find<Result>(table, ids, columns, 'skip')
    const others = ids.filter((id) => !locked.has(id))
    return { locked, busy: await this.find<Result>(table, others, columns) }
  }

  /** The rows that `select` gives for each id and its limit, in any order. */
  async forEach<Result>(
    wanted: [id: string, most: number][],
    select: (id: Value, most: Value) => Sql
  ): Promise<Result[]> {
    const found: Result[][] = []
    for (const some of chunked(wanted, this.dialect.limits.selects)) {
      found.push(await this.rows<Result>(this.dialect.selectForEach(some, select)))
    }
    return found.flat()
  }

  /** Reads what is committed now, as far as this session can see it. Takes no lock. */
  peek<Result>(read: (session: Session) => Promise<Result>): Promise<Result> {
    return read(this)
  }

  /**
   * Locks and returns the row with this id, which is `row` if there was none. That locks no gap, and
   * on PostgreSQL it reads no page that a serializable transaction would be held to.
   */
  async lockOrInsert<Result extends { id: string }>(
    table: Table,
    row: Row & { id: string },
    columns: Sql
  ): Promise<Timed<Result>> {
    const { now, upsert } = this.dialect
    const statement = this.#insertion(table, [row], KEEP_EXISTING)
    const [stored] = await this.write<Timed<Result>>(
      upsert.returnsRows ? sql`${statement} RETURNING ${columns}, ${now} AS now` : statement
    )
    this.#now ??= stored?.now
    return stored ?? (await this.findOne<Result>(table, row.id, columns, 'wait'))!
  }

  /** The rows all have the same columns. */
  async insert(
    table: Table,
    rows: Row[],
    onConflict?: OnConflict,
    returning: Sql = NOTHING
  ): Promise<void> {
    const { inserted, characters } = this.dialect.limits
    for (const some of packed(rows, inserted, characters)) {
      await this.#writeInsert(sql`${this.#insertion(table, some, onConflict)} ${returning}`)
    }
  }

  /** Gives each of these rows the same values. */
  async update(table: Table, ids: string[], values: Row): Promise<void> {
    const { dialect } = this
    for (const some of chunked(ids, dialect.limits.ids)) {
      await this.write(sql`
        UPDATE ${dialect.indexed(table, 'by_id')} SET ${assignments(values)}
        WHERE id ${dialect.anyOf(some)}`)
    }
  }

  /** Gives each row its own values, with one statement for those that set the same columns. */
  async updateEach(table: Table, rows: (Row & { id: string })[]): Promise<void> {
    const { dialect } = this
    for (const alike of Map.groupBy(rows, (row) => Object.keys(row).join()).values()) {
      for (const some of packed(alike, dialect.limits.updated, dialect.limits.characters)) {
        const { id, ...values } = some[0]
        for (const column of Object.keys(values)) {
          if (!isShared(some, column)) values[column] = dialect.valueById(table, column, some)
        }
        const ids = some.map((row) => row.id)
        await this.update(table, ids, values)
      }
    }
  }

  async delete(table: Table, ids: string[]): Promise<void> {
    const { dialect } = this
    for (const some of chunked(ids, dialect.limits.ids)) {
      await this.write(dialect.deleteById(table, sql`id ${dialect.anyOf(some)}`))
    }
  }

  /** Planning is much of the cost of a small insert. */
  #writeInsert(statement: Sql): Promise<unknown> {
    const { link } = this.connection
    if (!this.autocommits || !link.queryPrepared) return this.write(statement)
    this.wrote = true
    return this.connection.bounded(link.queryPrepared(statement))
  }

  #insertion(table: Table, rows: Row[], onConflict?: OnConflict): Sql {
    const columns = Object.keys(rows[0])
    const source = this.dialect.insertSource(table, columns, rows)
    const ending = onConflict ? this.#upsert(table, onConflict) : NOTHING
    return sql`INSERT INTO ${table} (${raw(columns.join(', '))}) ${source} ${ending}`
  }

  #upsert(table: Table, { replace, add = [] }: OnConflict): Sql {
    const { clause, incoming } = this.dialect.upsert
    const changes = [
      ...replace.map((column) => `${column} = ${incoming(column)}`),
      ...add.map((column) => `${column} = ${table.quoted}.${column} + ${incoming(column)}`),
    ]
    return raw(`${clause} ${changes.join(', ')}`)
  }
}
