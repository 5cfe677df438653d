import { raw, sql } from '../sql.ts'
import type { Session } from '../session.ts'
import { DEBOUNCE_LIMIT, LAST_PRIORITY } from '../../key_state.ts'
import type { Debounce, JobKey, KeyLimit, KeyStatus } from '../../contract/main.ts'

/*
 * A turn ties a job to a key, and changes only while that job is locked. Its `place` is below 0 at
 * the front of the line, a priority in the rest of it, and one of these otherwise.
 */
export const ADMITTED = 101
export const STARTED = 102
export const AWAY = 103
export const HALTED = 104
export const OUTSIDE = 200

/** In a debounce's line: one whose arrival has moved the pause, and one whose arrival has yet to. */
export const NOTICED = LAST_PRIORITY - 1
export const UNNOTICED = LAST_PRIORITY

const DEBOUNCE_SUFFIX = ':debounce'

/** The first and the last place of each part of a key. */
export const LINE = [Number.MIN_SAFE_INTEGER, LAST_PRIORITY] as const
export const HOLDERS = [ADMITTED, HALTED] as const

export interface Turn {
  /** The job's, with a suffix for its debounce. */
  id: string
  key_id: string
  place: number
  seq: number

  /** A `TurnDetails` as JSON. */
  details: string
}

/** Enough to make the key's record, which a job that is outside does not keep alive. */
export interface TurnDetails
  extends Omit<JobKey, 'id'>, Partial<Pick<Debounce, 'waitMs' | 'maxWaitMs'>> {
  jobName: string
  queue: string
}

export const TURN = raw('id, key_id, place, seq, details')

type Owner = { id: string; name: string; queue: string }

export function limitTurn(job: Owner, { id, ...key }: JobKey, place: number) {
  const details: TurnDetails = { ...key, jobName: job.name, queue: job.queue }
  return { id: job.id, key_id: id, place, details: JSON.stringify(details) }
}

export function debounceTurn(job: Owner, debounce: Debounce) {
  const turn = limitTurn(job, { ...debounce, limit: DEBOUNCE_LIMIT }, UNNOTICED)
  return { ...turn, id: turnId('debounce', job.id) }
}

export function turnId(kind: KeyStatus['kind'], jobId: string): string {
  return kind === 'debounce' ? jobId + DEBOUNCE_SUFFIX : jobId
}

export function kindOf(id: string): KeyStatus['kind'] {
  return id.endsWith(DEBOUNCE_SUFFIX) ? 'debounce' : 'limit'
}

export function jobIdOf({ id }: { id: string }): string {
  return kindOf(id) === 'debounce' ? id.slice(0, -DEBOUNCE_SUFFIX.length) : id
}

export function detailsOf(turn: Turn): TurnDetails {
  return JSON.parse(turn.details)
}

export function isWithin([first, last]: readonly [number, number], { place }: Turn): boolean {
  return place >= first && place <= last
}

export function backOfLine({ ordered }: KeyLimit, priority: number): number {
  return ordered ? LAST_PRIORITY : priority
}

/** Ahead of every priority, in the order that the jobs were stored. */
export function frontOfLine(job: { seq: number }): number {
  return Number.MIN_SAFE_INTEGER + job.seq
}

/** By key, its first turns within these places. Takes no lock. */
export async function readTurns(
  session: Session,
  wanted: [keyId: string, most: number][],
  [first, last]: readonly [number, number]
): Promise<Map<string, Turn[]>> {
  const { dialect, tables } = session
  const turns = await session.forEach<Turn>(
    wanted,
    (keyId, most) => sql`
      SELECT ${TURN} FROM ${dialect.indexed(tables.turns, 'by_key')}
      WHERE key_id = ${keyId} AND place BETWEEN ${first} AND ${last} ORDER BY place, seq LIMIT ${most}`
  )
  turns.sort((a, b) => (a.place === b.place ? a.seq - b.seq : a.place < b.place ? -1 : 1))
  return Map.groupBy(turns, (turn) => turn.key_id)
}
