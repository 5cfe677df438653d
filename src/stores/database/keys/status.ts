import { idsOf, NOTHING, raw, sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { hasFormat } from '../schema/format.ts'
import { Gate, KEY, newKeyRow, type KeyRow } from './gate.ts'
import { detailsOf, HOLDERS, isWithin, jobIdOf, LINE, readTurns, TURN, turnId } from './turns.ts'
import type { Turn } from './turns.ts'
import { HOLDERS_SHOWN, WAITING_COUNTED } from '../../contract/main.ts'
import type { KeyPage, KeyQuery, KeyStatus } from '../../contract/main.ts'

type Holder = KeyStatus['holders'][number]

export async function getAwaitedKey(session: Session, jobId: string): Promise<KeyStatus | null> {
  if (!(await hasFormat(session))) return null
  const { turns, keys } = session.tables
  const found = await session.find<Turn>(turns, [jobId, turnId('debounce', jobId)], TURN)
  const turn = found.values().find((one) => isWithin(LINE, one))
  if (!turn) return null

  // Just after the app's transaction has committed, its key may have no record yet.
  const row = (await session.findOne<KeyRow>(keys, turn.key_id, KEY)) ?? newKeyRow(turn)
  const [status] = await describeKeys(session, [row])
  return status ?? null
}

export async function listKeys(session: Session, query: KeyQuery): Promise<KeyPage> {
  if (!(await hasFormat(session))) return { keys: [], cursor: null }
  const rows = await pageOfKeys(session, query)
  const cursor = rows.length === query.limit ? rows.at(-1)!.id : null
  return { keys: await describeKeys(session, rows), cursor }
}

export function pageOfKeys(session: Session, { cursor = '', limit, halted }: KeyQuery) {
  const { dialect, tables } = session
  return session.rows<KeyRow>(sql`
    SELECT ${KEY} FROM ${dialect.indexed(tables.keys, halted ? 'by_watch' : 'by_id')}
    WHERE ${halted ? raw(`watch = 'halted' AND watch_at = 0 AND`) : NOTHING} id > ${cursor}
    ORDER BY id LIMIT ${limit}`)
}

/** Those of the keys that have a line. */
async function describeKeys(session: Session, rows: KeyRow[]): Promise<KeyStatus[]> {
  const { dialect, tables } = session
  const each = (ids: string[], most: number) => ids.map((id): [string, number] => [id, most])
  const lines = await readTurns(session, each(idsOf(rows), 1), LINE)
  const holders = await readTurns(session, each([...lines.keys()], HOLDERS_SHOWN), HOLDERS)
  const holderIds = [...holders.values()].flat().map(jobIdOf)
  const jobs = await session.find<Holder>(tables.jobs, holderIds, raw('id, name, queue, state'))
  const lengths = await session.forEach<{ id: string; waiting: number }>(
    each([...lines.keys()], WAITING_COUNTED),
    (id, most) => sql`
      SELECT ${id} AS id, COUNT(*) AS waiting FROM (
        SELECT 1 AS one FROM ${dialect.indexed(tables.turns, 'by_key')}
        WHERE key_id = ${id} AND place <= ${LINE[1]} LIMIT ${most}
      ) AS counted`
  )
  const waiting = new Map(lengths.map((row) => [row.id, row.waiting]))
  const now = await session.now()

  return rows.flatMap((row) => {
    const { id, kind, scope, label, held } = row
    const [next] = lines.get(id) ?? []
    if (!next || kind === 'message') return []
    const { state } = new Gate(row)
    const shown = (holders.get(id) ?? []).flatMap((turn) => jobs.get(jobIdOf(turn)) ?? [])
    return {
      ...{ id, kind, scope, label, held, limit: state.limit, opensAt: state.opensAt(now) },
      holders: shown.map((job) => ({
        id: job.id,
        name: job.name,
        queue: job.queue,
        state: job.state,
      })),
      waiting: waiting.get(id)!,
      next: { id: jobIdOf(next), queue: detailsOf(next).queue },
    }
  })
}
