import { raw } from '../sql.ts'
import { KeyState, type Hold } from '../../key_state.ts'
import { ADMITTED, detailsOf, HALTED, HOLDERS, isWithin, kindOf, type Turn } from './turns.ts'
import type { KeyLimit } from '../../contract/main.ts'
import type { KeyKind } from './key_work.ts'

export type KeyRow = {
  id: string
  kind: KeyKind
  scope: string
  label: string
  job_name: string
  terms: string
  held: number
  admitted: number
  halted: number
  paused_until: number
  burst_at: number
  starts: string
  watch: 'opens' | 'expires' | 'halted' | null
  watch_at: number | null
}

export const KEY = raw(`id, kind, scope, label, job_name, terms, held, admitted, halted,
  paused_until, burst_at, starts, watch, watch_at`)

/** A job in its way was locked, perhaps by a transaction of the app's that stays open. */
export const BUSY_RETRY_MS = 25

/** In one order of fields, so that equal limits are equal text. */
export function encodeLimit({ concurrency, rate, ordered, haltOnFailure }: KeyLimit): string {
  const window = rate && { max: rate.max, perMs: rate.perMs }
  return JSON.stringify({ concurrency, rate: window, ordered, haltOnFailure })
}

export function blankKeyRow(id: string, kind: KeyKind): KeyRow {
  return {
    ...{ id, kind, scope: '', label: '', job_name: '', terms: '', held: 0, admitted: 0, halted: 0 },
    ...{ paused_until: 0, burst_at: 0, starts: '[]', watch: null, watch_at: null },
  }
}

export function newKeyRow(turn: Turn): KeyRow {
  const { scope, label, limit, jobName } = detailsOf(turn)
  const named = { scope, label, job_name: jobName, terms: encodeLimit(limit) }
  return { ...blankKeyRow(turn.key_id, kindOf(turn.id)), ...named }
}

/** One key's record, as a transaction works on it. */
export class Gate {
  readonly state: KeyState
  halted: number

  /** The first in its line, once it has let in whom it can. */
  next?: Turn

  /** Set when it has work left that waits for neither time nor a holder. */
  retryInMs?: number

  constructor(readonly row: KeyRow) {
    const { held, admitted, paused_until: pausedUntil, burst_at: burstAt } = row
    const counts = { held, admitted, pausedUntil, burstAt, starts: JSON.parse(row.starts) }
    this.state = Object.assign(new KeyState(JSON.parse(row.terms)), counts)
    this.halted = row.halted
  }

  get hasNewLimit(): boolean {
    return encodeLimit(this.state.limit) !== this.row.terms
  }

  move(turn: Turn, place: number): void {
    const from = holdOf(turn)
    this.halted += Number(place === HALTED) - Number(turn.place === HALTED)
    turn.place = place
    this.state.shift(from, holdOf(turn))
  }

  /** The columns to store, or null if the record has nothing left to say. */
  toRow(now: number) {
    const { state } = this
    const [watch, at] = this.#watch(now)
    if (watch === 'expires' && at! <= now) return null
    const passesOn =
      watch === null && !state.limit.rate && state.pausedUntil <= now && state.room(now) >= 0
    return {
      ...{ id: this.row.id, terms: encodeLimit(state.limit), starts: JSON.stringify(state.starts) },
      ...{ held: state.held, admitted: state.admitted, halted: this.halted },
      ...{ paused_until: state.pausedUntil, burst_at: state.burstAt },
      ...{ watch, watch_at: at, passes_on: Number(passesOn) },
    }
  }

  #watch(now: number): [KeyRow['watch'], number | null] {
    const { state, next, retryInMs } = this
    if (retryInMs !== undefined) return ['opens', now + retryInMs]
    if (!next) return state.held > 0 ? [null, null] : ['expires', state.expiresAt()]
    if (this.halted > 0) return ['halted', 0]
    const opensAt = state.opensAt(now)
    return [opensAt === null ? null : 'opens', opensAt]
  }
}

function holdOf(turn: Turn): Hold | null {
  if (!isWithin(HOLDERS, turn)) return null
  return turn.place === ADMITTED ? 'admitted' : 'started'
}
