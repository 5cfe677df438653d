import type { Session } from '../session.ts'
import { chunked, join, sql } from '../sql.ts'

/**
 * Finds the queues that have a pending or delayed job by skipping through the index from each name
 * to the next, where DISTINCT may read every job. It skips from all of the names found last time at
 * once, so a listing that finds nothing new is one statement.
 */
export class WaitingQueues {
  #lastFound: string[] = []

  async list(session: Session): Promise<string[]> {
    const found = new Set<string>()
    const asked = new Set<string>()
    let toAsk = ['', ...this.#lastFound]
    while (toAsk.length > 0) {
      for (const names of chunked(toAsk, 100)) {
        for (const name of names) asked.add(name)
        for (const queue of await queuesAfter(session, names)) found.add(queue)
      }
      toAsk = [...found.difference(asked)]
    }
    return (this.#lastFound = [...found])
  }
}

async function queuesAfter(session: Session, names: string[]): Promise<string[]> {
  const { dialect, tables } = session
  const next = (state: string, name: string) => sql`(
    SELECT queue FROM ${dialect.indexed(tables.jobs, 'by_state')}
    WHERE state = ${state} AND queue > ${name} ORDER BY queue LIMIT 1
  )`
  const selects = names.map(
    (name) =>
      sql`SELECT ${next('pending', name)} AS next_pending, ${next('delayed', name)} AS next_delayed`
  )
  const rows = await session.rows<Record<string, string | null>>(join(selects, ' UNION ALL '))
  return rows.flatMap((row) => Object.values(row).flatMap((queue) => queue ?? []))
}
