import type { Session } from '../session.ts'
import { chunked, join, NOTHING, raw, sql, type Sql } from '../sql.ts'
import type { JobState } from '../../contract/main.ts'

/** FROM and WHERE for the jobs in one state, and on one queue if given, read in `by_state` order. */
export function jobsIn({ dialect, tables }: Session, state: JobState, queue?: string): Sql {
  const onQueue = queue === undefined ? NOTHING : sql`AND queue = ${queue}`
  return sql`FROM ${dialect.indexed(tables.jobs, 'by_state')} WHERE state = ${state} ${onQueue}`
}

/**
 * Finds the queues that have a job in one of these states by skipping through the index from each
 * name to the next, where DISTINCT may read every job. It skips from all of the names found last time
 * at once, so a listing that finds nothing new is one statement.
 */
export class QueueFinder {
  #lastFound: string[] = []

  constructor(readonly states: readonly JobState[]) {}

  async list(session: Session): Promise<string[]> {
    const found = new Set<string>()
    const asked = new Set<string>()
    let toAsk = ['', ...this.#lastFound]
    while (toAsk.length > 0) {
      for (const names of chunked(toAsk, 100)) {
        for (const name of names) asked.add(name)
        for (const queue of await this.#after(session, names)) found.add(queue)
      }
      toAsk = [...found.difference(asked)]
    }
    return (this.#lastFound = [...found])
  }

  async #after(session: Session, names: string[]): Promise<string[]> {
    const next = (state: JobState, name: string) => sql`
      (SELECT queue ${jobsIn(session, state)} AND queue > ${name} ORDER BY queue LIMIT 1)
      AS ${raw(`next_${state}`)}`
    const selects = names.map(
      (name) => sql`SELECT ${join(this.states.map((one) => next(one, name)))}`
    )
    const rows = await session.rows<Record<string, string | null>>(join(selects, ' UNION ALL '))
    return rows.flatMap((row) => Object.values(row).flatMap((queue) => queue ?? []))
  }
}
