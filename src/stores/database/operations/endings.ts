import { hash } from 'node:crypto'

import { unpin } from './blockers.ts'
import { cascade } from './cascade.ts'
import type { JobRow } from '../rows.ts'
import { freeKeys } from './dedup_keys.ts'
import type { Session } from '../session.ts'
import { idsOf, sql, type Row } from '../sql.ts'
import { removeJobs, removeKept, stopWaiting } from './removal.ts'
import { endChains, type ChainEnd } from './chain_states.ts'
import { expiry } from '../../rules.ts'
import { toFinished, type JobUpdate } from './placement.ts'
import type { FinishedChain, Retention } from '../../contract/main.ts'

const TRIMMED_AT_ONCE = 1000

/** Collects jobs as they end, to write them together with all that follows for their chains. */
export class Endings {
  #session: Session
  #removed: JobRow[] = []
  #updates: JobUpdate[] = []
  #completed: JobRow[] = []
  #unsuccessful: JobRow[] = []
  #kept: Row[] = []
  #limits = new Map<string, number>()
  #chains: ChainEnd[] = []

  constructor(session: Session) {
    this.#session = session
  }

  /** Ends a plain job, or a step with its chain. `values` are other columns to set. */
  async finish(
    job: JobRow,
    state: FinishedChain['state'],
    retention: Retention,
    { values = {}, output }: { values?: Row; output?: string | null } = {}
  ): Promise<void> {
    if (job.chain_id === null && !retention) return void this.#removed.push(job)

    const now = await this.#session.now()
    const sortKey = this.#end(job, state, now, values)
    const { ageMs = null, count = null } = retention ?? {}
    if (job.chain_id !== null) {
      this.#chains.push({ id: job.chain_id, state, output, keepMs: ageMs })
    } else if (ageMs !== null || count) {
      const scope = count && hash('sha256', JSON.stringify([job.queue, state, count.scope]))
      if (count) this.#limits.set(scope!, count.limit)
      this.#kept.push({ id: job.id, scope, sort_key: sortKey, expires_at: expiry(ageMs, now) })
    }
  }

  /** Completes a step whose chain goes on. */
  async pass(step: JobRow, keep: boolean, values: Row): Promise<void> {
    if (!keep) return void this.#removed.push(step)
    this.#end(step, 'completed', await this.#session.now(), values)
    this.#kept.push({ id: step.id, scope: step.chain_id, sort_key: step.step, expires_at: null })
  }

  async write(): Promise<void> {
    const session = this.#session
    await removeJobs(session, this.#removed)
    await session.updateEach(session.tables.jobs, this.#updates)
    await session.insert(session.tables.kept, this.#kept)
    await freeKeys(session, this.#unsuccessful)
    await stopWaiting(session, this.#unsuccessful)
    await unpin(session, this.#completed, true)
    await this.#trim()
    await endChains(session, this.#chains)
    await cascade(session, this.#chains)
  }

  #end(job: JobRow, state: FinishedChain['state'], now: number, values: Row) {
    const update = toFinished(job.id, state, now)
    this.#updates.push({ ...update, ...values })
    this.#session.keyWork.note({ job, type: 'left', state })
    if (state === 'completed') this.#completed.push(job)
    else this.#unsuccessful.push(job)
    return update.sort_key
  }

  async #trim(): Promise<void> {
    const session = this.#session
    const excess: string[] = []
    for (const [scope, limit] of this.#limits) {
      const rows = await session.rows<{ id: string }>(sql`
        SELECT id FROM ${session.dialect.indexed(session.tables.kept, 'by_scope')}
        WHERE scope = ${scope} ORDER BY sort_key DESC LIMIT ${TRIMMED_AT_ONCE} OFFSET ${limit}`)
      excess.push(...idsOf(rows))
    }
    await removeKept(session, excess)
  }
}
