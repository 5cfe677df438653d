import { idsOf } from '../sql.ts'
import { JOB, type JobRow } from '../rows.ts'
import { KEEP_EXISTING, type Session } from '../session.ts'
import { detailsOf, jobIdOf, OUTSIDE, type Turn } from './turns.ts'
import { BUSY_RETRY_MS, Gate, KEY, newKeyRow, type KeyRow } from './gate.ts'

/** Some keys that a transaction has locked, with the changes to their turns that it has yet to write. */
export class Gates {
  readonly byId = new Map<string, Gate>()

  #moved = new Set<Turn>()
  #rejoined = new Set<Turn>()
  #deleted = new Set<Turn>()

  private constructor(
    readonly session: Session,
    readonly now: number
  ) {}

  /** Makes the keys of `turns` that have no record. Of `others`, it takes those that it can get. */
  static async lock(session: Session, turns: Turn[], others: string[], lock: 'wait' | 'skip') {
    const { tables, state } = session
    const byKey = new Map(turns.map((turn) => [turn.key_id, turn]))
    const ids = [...byKey.keys()].sort()
    const seeds = ids.map((id) => newKeyRow(byKey.get(id)!))
    await session.insert(tables.keys, seeds, KEEP_EXISTING)
    const found = await session.find<KeyRow>(tables.keys, ids.concat(others), KEY, lock)

    // Read under the lock, or a start could be counted from before the wait for it.
    const [first] = found.values()
    const gates = new Gates(session, first?.now ?? (await session.now()))
    for (const row of found.values()) {
      const gate = new Gate(row)
      if (row.kind === 'limit') gate.state.limit = state.limits.get(row.scope) ?? gate.state.limit
      gates.byId.set(row.id, gate)
    }
    return gates
  }

  move(turn: Turn, place: number): void {
    this.byId.get(turn.key_id)?.move(turn, place)
    this.#moved.add(turn)
  }

  /** Behind all that are in that place. */
  rejoin(turn: Turn, place: number): void {
    this.move(turn, place)
    this.#rejoined.add(turn)
  }

  delete(turn: Turn): void {
    this.move(turn, OUTSIDE)
    this.#deleted.add(turn)
  }

  /**
   * Locks the jobs of these turns, and waits for none. A turn whose job is gone is deleted, and the
   * key of one whose job is busy is looked at again soon.
   */
  async lockJobs(turns: Turn[]): Promise<Map<Turn, JobRow>> {
    const { session } = this
    const ids = turns.map(jobIdOf)
    const { locked, busy } = await session.tryLock<JobRow>(session.tables.jobs, ids, JOB)
    for (const turn of turns.filter((one) => !locked.has(jobIdOf(one)))) {
      const isBusy = busy.has(jobIdOf(turn))
      if (!isBusy) this.delete(turn)
      this.byId.get(turn.key_id)!.retryInMs ??= isBusy ? BUSY_RETRY_MS : 0
    }
    const jobs = turns.map((turn) => [turn, locked.get(jobIdOf(turn))] as const)
    return new Map(jobs.filter(([, job]) => job)) as Map<Turn, JobRow>
  }

  /** A turn gets a new `seq`, and so joins the back, by being stored again. */
  async writeTurns(): Promise<void> {
    const { session } = this
    const replaced = this.#deleted.union(this.#rejoined)
    const moved = [...this.#moved.difference(replaced)].map(({ id, place }) => ({ id, place }))
    const rejoined = [...this.#rejoined.difference(this.#deleted)]
    for (const turns of [this.#moved, this.#rejoined, this.#deleted]) turns.clear()

    await session.delete(session.tables.turns, idsOf([...replaced]))
    await session.updateEach(session.tables.turns, moved)
    await session.insert(
      session.tables.turns,
      rejoined.map((turn) => ({
        id: turn.id,
        key_id: turn.key_id,
        place: turn.place,
        details: turn.details,
      }))
    )
  }

  async write(): Promise<void> {
    const { session, now } = this
    await this.writeTurns()
    const kept = []
    const spent = []
    for (const gate of this.byId.values()) {
      const row = gate.toRow(now)
      if (row) kept.push(row)
      else spent.push(gate.row.id)

      // The signal makes a worker ask when the key opens.
      const opensAnew = row?.watch === 'opens' && row.watch_at !== gate.row.watch_at
      if (opensAnew && gate.next) session.signal('queue', detailsOf(gate.next).queue)
    }
    await session.updateEach(session.tables.keys, kept)
    await session.delete(session.tables.keys, spent)
  }
}
