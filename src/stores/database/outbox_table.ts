import type { Session } from './session.ts'
import { allOrNone } from './guest_dispatch.ts'
import { requireFormat } from './schema/format.ts'
import type { Transaction } from '../contract/main.ts'
import { refuseCompleted, type Runner, type Work } from './connections/runner.ts'
import { chunked, join, NOTHING, sql, type Sql } from './sql.ts'
import { EVERY_LANE, NO_LANE } from '../contract/outbox.ts'
import type { NewOutboxRow, OutboxRow, OutboxTable } from '../contract/outbox.ts'

const FEATURE = 'the outbox'

/** Bounds the memory of a page. A longer body is read by itself. */
const LONGEST_PAGED_BODY = 8192

type Found = Omit<OutboxRow, 'ageMs'> & { age_ms: number }

/** A row's `retry_at` is 0 while it waits, and a time once it has been refused. */
export class DatabaseOutbox implements OutboxTable {
  readonly connectionName: string
  #runner: Runner
  #target: string

  constructor(runner: Runner, target: string) {
    this.connectionName = runner.env.connectionName
    this.#runner = runner
    this.#target = target
  }

  write(rows: NewOutboxRow[], trx: Transaction) {
    return this.#runner.runIn(trx, async (session) => {
      const { dialect, tables } = session
      await requireFormat(session, FEATURE)
      refuseCompleted(trx)
      const shared = { target: this.#target, created_at: dialect.now, retry_at: 0 }
      const whole = rows.map((row) => ({ ...row, ...shared, body_size: row.body.length }))
      const insert = () => session.insert(tables.outbox, whole)
      await (rows.length === 1 || dialect.failureAborts ? insert() : allOrNone(session, insert))
    })
  }

  peek() {
    return this.#run('scan', async (session) => {
      const { now } = session.dialect
      const [row] = await session.rows<{ age_ms: number | null; retry: number | null }>(sql`
        SELECT (SELECT ${now} - created_at ${this.#waiting(session, 1)}) AS age_ms,
          (SELECT 1 ${this.#refused(session, 1, sql`AND retry_at <= ${now}`)}) AS retry`)
      return { ageMs: row.age_ms, retryIsDue: row.retry !== null }
    })
  }

  read(limit: number, lane?: string) {
    return this.#run('scan', async (session) => {
      if (lane === undefined || lane === EVERY_LANE) {
        const filter = lane ? sql`AND lane <> ${NO_LANE}` : NOTHING
        return toRows(await session.rows(select(session, this.#waiting(session, limit, filter))))
      }
      const { dialect, tables } = session
      const inLane = (one: string) => sql`
        FROM ${dialect.indexed(tables.outbox, 'by_lane')}
        WHERE target = ${this.#target} AND lane = ${one} ORDER BY seq LIMIT ${limit}`
      const both = [lane, EVERY_LANE].map(
        (one) => sql`SELECT * FROM (${select(session, inLane(one))}) AS found`
      )
      const found = await session.rows<Found>(join(both, ' UNION ALL '))
      return toRows(found.sort((a, b) => a.seq - b.seq).slice(0, limit))
    })
  }

  readRefused(limit: number, afterSeq: number) {
    return this.#run('scan', async (session) => {
      const { dialect, tables } = session
      const from = sql`
        FROM ${dialect.indexed(tables.outbox, 'by_retry')}
        WHERE target = ${this.#target} AND retry_at > 0 AND seq > ${afterSeq}
        ORDER BY seq LIMIT ${limit}`
      return toRows(await session.rows(select(session, from)))
    })
  }

  readBody(id: string) {
    return this.#run('plain', async (on) => {
      const row = await on.findOne<{ id: string; body: string }>(
        on.tables.outbox,
        id,
        sql`id, body`
      )
      return row?.body ?? null
    })
  }

  async remove(ids: string[]) {
    for (const some of chunked(ids.toSorted(), this.#runner.env.dialect.limits.ids)) {
      await this.#run('plain', (session) => session.delete(session.tables.outbox, some))
    }
  }

  refuse(id: string, error: string, retryAfterMs: number) {
    return this.#run('plain', (session) => {
      const retryAt = sql`${session.dialect.now} + ${retryAfterMs}`
      return session.update(session.tables.outbox, [id], {
        lane: NO_LANE,
        error,
        retry_at: retryAt,
      })
    })
  }

  discard(id: string) {
    return this.#run('plain', async (session) => {
      const { outbox } = session.tables
      type Row = { id: string; target: string; retry_at: number }
      const row = await session.findOne<Row>(outbox, id, sql`id, target, retry_at`)
      if (row?.target !== this.#target || row.retry_at === 0) return false
      await session.delete(outbox, [id])
      return true
    })
  }

  summarize({ cap, listed, knownTargets }: Parameters<OutboxTable['summarize']>[0]) {
    return this.#run('scan', async (session) => {
      const count = (from: Sql) => sql`(SELECT COUNT(*) FROM (SELECT 1 AS one ${from}) AS found)`
      const targets = session.dialect.indexed(session.tables.outbox, 'by_retry')
      type Totals = { waiting: number; refused: number; stray: string | null }
      const [{ waiting, refused, stray }] = await session.rows<Totals>(sql`
        SELECT ${count(this.#waiting(session, cap))} AS waiting,
          ${count(this.#refused(session, cap))} AS refused,
          (SELECT target FROM (SELECT target FROM ${targets} LIMIT ${cap}) AS found
            WHERE target NOT IN (${join(knownTargets)}) LIMIT 1) AS stray`)

      const list = async (from: Sql) => toRows(await session.rows(select(session, from, 0)))
      const [oldest = null] = waiting > 0 ? await list(this.#waiting(session, 1)) : []
      const refusedRows = refused > 0 ? await list(this.#refused(session, listed)) : []
      return { waiting, refused, oldest, refusedRows, strayTarget: stray }
    })
  }

  close() {
    return this.#runner.close()
  }

  #waiting({ dialect, tables }: Session, limit: number, filter = NOTHING): Sql {
    return sql`
      FROM ${dialect.indexed(tables.outbox, 'by_retry')}
      WHERE target = ${this.#target} AND retry_at = 0 ${filter} ORDER BY seq LIMIT ${limit}`
  }

  #refused({ dialect, tables }: Session, limit: number, filter = NOTHING): Sql {
    return sql`
      FROM ${dialect.indexed(tables.outbox, 'by_retry')}
      WHERE target = ${this.#target} AND retry_at > 0 ${filter}
      ORDER BY retry_at, seq LIMIT ${limit}`
  }

  /** On connections that the app's transactions cannot use up. */
  #run<Result>(mode: 'plain' | 'scan', work: Work<Result>): Promise<Result> {
    return this.#runner.run('worker', mode, async (session) => {
      await requireFormat(session, FEATURE)
      return work(session)
    })
  }
}

function select({ dialect }: Session, from: Sql, longestBody = LONGEST_PAGED_BODY): Sql {
  return sql`
    SELECT seq, id, name, lane, error, ${dialect.now} - created_at AS age_ms,
      CASE WHEN body_size <= ${longestBody} THEN body END AS body ${from}`
}

function toRows(found: Found[]): OutboxRow[] {
  return found.map(({ seq, id, name, lane, body, error, age_ms: ageMs }) => {
    return { seq, id, name, lane, body, error, ageMs: Math.max(0, ageMs) }
  })
}
