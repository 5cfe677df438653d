import { Gates } from './gates.ts'
import { pageOfKeys } from './status.ts'
import { idsOf, sql } from '../sql.ts'
import { JOB, type JobRow } from '../rows.ts'
import type { Session } from '../session.ts'
import { hasFormat } from '../schema/format.ts'
import { encodeLimit, Gate, type KeyRow } from './gate.ts'
import { passDebounces } from './debounce.ts'
import { passLimits } from './pass_gates.ts'
import type { Runner } from '../connections/runner.ts'
import { HALTED, HOLDERS, jobIdOf, LINE, readTurns, type Turn } from './turns.ts'
import { isFinished, NO_LIMIT, type Claim, type KnownLimits } from '../../contract/main.ts'

const KEYS_AT_ONCE = 500
const HOLDERS_CHECKED = 50

export async function countStarts(session: Session, claims: Claim[]): Promise<void> {
  // It waits, since a job that is locked may only be saving a note, and is not reported again.
  const jobs = await session.find<JobRow>(session.tables.jobs, idsOf(claims), JOB, 'wait')
  for (const { id, token } of claims) {
    const job = jobs.get(id)
    if (job?.token === token) session.keyWork.note({ job, type: 'started' })
  }
}

export async function setLimits(runner: Runner, { byScope, unlimitedJobs }: KnownLimits) {
  runner.state.limits = byScope
  if (!(await runner.run('worker', 'plain', hasFormat))) return false

  const limitFor = ({ kind, scope, job_name: jobName }: KeyRow) =>
    kind === 'limit' && (byScope.get(scope) ?? (unlimitedJobs.has(jobName) && NO_LIMIT))
  for (let cursor: string | undefined = ''; cursor !== undefined;) {
    const query = { cursor, limit: KEYS_AT_ONCE }
    const rows: KeyRow[] = await runner.run('worker', 'scan', (on) => pageOfKeys(on, query))
    cursor = rows[KEYS_AT_ONCE - 1]?.id
    const outdated = rows.filter((row) => {
      const limit = limitFor(row)
      return limit && encodeLimit(limit) !== row.terms
    })
    if (outdated.length === 0) continue
    await runner.run('worker', 'transaction', async (session) => {
      const gates = await Gates.lock(session, [], idsOf(outdated), 'wait')
      for (const { row, state } of gates.byId.values()) state.limit = limitFor(row) || state.limit
      await passLimits(gates)
    })
  }
  return true
}

/** Has `passGates` look at the keys whose time has come. Returns whether there may be more. */
export async function noteDueKeys(session: Session, watch: 'opens' | 'expires'): Promise<boolean> {
  const due = await findDueKeys(session, watch)
  session.keyWork.keys.push(...due)
  return due.length === KEYS_AT_ONCE
}

export function findDueKeys(session: Session, watch: 'opens' | 'expires') {
  const { dialect, tables } = session
  return session.rows<Pick<KeyRow, 'id' | 'kind'>>(sql`
    SELECT id, kind FROM ${dialect.indexed(tables.keys, 'by_watch')}
    WHERE watch = ${watch} AND watch_at <= ${dialect.now} ORDER BY watch_at LIMIT ${KEYS_AT_ONCE}`)
}

/** Looks through the next page of keys. It takes no lock, so most that it finds are only changing. */
export async function findSuspectKeys(session: Session): Promise<KeyRow[]> {
  const { state } = session
  const rows = await pageOfKeys(session, { cursor: state.checkedKey, limit: KEYS_AT_ONCE })
  state.checkedKey = rows[KEYS_AT_ONCE - 1]?.id ?? ''
  const leaks = await findLeaks(
    session,
    rows.filter(({ kind }) => kind !== 'message')
  )
  return rows.filter(({ id }) => leaks.has(id))
}

/** Puts right those of the keys that are still wrong once they are locked, and returns how many. */
export async function repairKeys(session: Session, suspects: KeyRow[]): Promise<number> {
  let repaired = 0
  for (const kind of ['debounce', 'limit']) {
    const ids = idsOf(suspects.filter((row) => row.kind === kind))
    const gates = await Gates.lock(session, [], ids, 'skip')
    const leaks = await findLeaks(
      session,
      [...gates.byId.values()].map(({ row }) => row)
    )
    for (const [id, strays] of leaks) {
      await recount(session, gates.byId.get(id)!)
      for (const turn of strays) gates.delete(turn)
    }
    await (kind === 'limit' ? passLimits(gates) : passDebounces(gates))
    repaired += leaks.size
  }
  return repaired
}

/** The keys that are wrong, each with the holders whose jobs are gone or finished. */
async function findLeaks(session: Session, rows: KeyRow[]): Promise<Map<string, Turn[]>> {
  const leaks = new Map<string, Turn[]>()
  if (rows.length === 0) return leaks
  const { tables } = session
  const each = (most: number) => rows.map(({ id }): [string, number] => [id, most])
  const holders = await readTurns(session, each(HOLDERS_CHECKED), HOLDERS)
  const jobs = await session.find<JobRow>(
    tables.jobs,
    [...holders.values()].flat().map(jobIdOf),
    JOB
  )
  const lines = await readTurns(session, each(1), LINE)

  // Such a task stands for a line that its key has yet to hear of.
  const [task] = await session.rows(sql`SELECT id FROM ${tables.tasks} WHERE kind = 'gate' LIMIT 1`)
  const now = await session.now()
  for (const row of rows) {
    const turns = holders.get(row.id) ?? []
    const strays = turns.filter((turn) => {
      const state = jobs.get(jobIdOf(turn))?.state
      return !state || (isFinished(state) && !(state === 'failed' && turn.place === HALTED))
    })
    const isMiscounted = turns.length !== Math.min(row.held, HOLDERS_CHECKED)
    const isShut = lines.has(row.id) && !task && !row.watch && new Gate(row).state.room(now) > 0
    if (strays.length > 0 || isMiscounted || isShut) leaks.set(row.id, strays)
  }
  return leaks
}

async function recount(session: Session, gate: Gate): Promise<void> {
  const counts = await session.rows<{ place: number; holders: number }>(sql`
    SELECT place, COUNT(*) AS holders FROM ${session.tables.turns}
    WHERE key_id = ${gate.row.id} AND place BETWEEN ${HOLDERS[0]} AND ${HOLDERS[1]} GROUP BY place`)
  const at = (wanted: number) => counts.find(({ place }) => place === wanted)?.holders ?? 0
  gate.state.held = counts.reduce((sum, { holders }) => sum + holders, 0)
  gate.state.admitted = at(HOLDERS[0])
  gate.halted = at(HALTED)
}
