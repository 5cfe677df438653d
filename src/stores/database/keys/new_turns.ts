import type { Row } from '../sql.ts'
import { defer } from '../operations/tasks.ts'
import type { Session } from '../session.ts'
import { DEBOUNCED, KEYED, SETTLES } from '../marks.ts'
import { backOfLine, debounceTurn, limitTurn, OUTSIDE } from './turns.ts'
import type { JobBatch, JobKey } from '../../contract/main.ts'

/**
 * The turns of jobs that are about to be stored. They go straight into their lines, which locks
 * nothing, and so keep the order of their dispatches even if their keys hear of them late.
 */
export class NewTurns {
  #session: Session
  #rows: Row[] = []

  /** One turn for each line that is joined. */
  #arrivals = new Map<string, string>()

  constructor(session: Session) {
    this.#session = session
  }

  /** Marks the job's row, and parks it if it would be pending. */
  add(row: Row, batch: JobBatch, { id, key }: JobBatch['items'][number]): Row {
    const { name, queue, priority, debounce } = batch
    const settles = batch.blockers?.settled ? SETTLES : 0
    if (!key && !debounce && !settles) return row
    const isReady = row.state === 'pending'
    if (debounce) this.#add(debounceTurn({ id, name, queue }, debounce))
    if (key) {
      const limit = this.#session.state.limits.get(key.scope) ?? key.limit
      const place = isReady && !debounce ? backOfLine(limit, priority) : OUTSIDE
      this.#add(limitTurn({ id, name, queue }, key, place))
    }
    const marks = (key ? KEYED : 0) | (debounce ? DEBOUNCED : 0) | settles
    const parked = isReady && { state: 'blocked', sort_key: row.due_at }
    return { ...row, priority: priority | marks, ...parked }
  }

  /** For a stored job that had no key. Marks it. */
  addLate(job: { id: string; name: string; queue: string; priority: number }, key: JobKey): void {
    this.#add(limitTurn(job, key, OUTSIDE))
    job.priority |= KEYED
  }

  /** A guest must not lock a key, so it leaves that to a task. */
  async write(): Promise<void> {
    if (this.#rows.length === 0) return
    const session = this.#session
    await session.insert(session.tables.turns, this.#rows)
    const arrivals = [...this.#arrivals.values()]
    if (session.isGuest)
      await defer(
        session,
        'gate',
        arrivals.map((subject) => ({ subject }))
      )
    else session.keyWork.arrivals = session.keyWork.arrivals.concat(arrivals)
  }

  #add(turn: ReturnType<typeof limitTurn>): void {
    this.#rows.push(turn)
    if (turn.place !== OUTSIDE) this.#arrivals.set(turn.key_id, turn.id)
  }
}
