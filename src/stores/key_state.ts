import { hash } from 'node:crypto'

import { NO_LIMIT, type Debounce, type KeyLimit, type KeyStatus } from './contract/main.ts'

/** Starts are rounded up to this many steps of a window, so that a record stays small at any rate. */
export const WINDOW_STEPS = 100

/** Places in a line: those that come back go first, and an ordered key ignores priorities. */
export const FRONT = 0
export const LAST_PRIORITY = 10

export const DEBOUNCE_LIMIT: KeyLimit = { ...NO_LIMIT, concurrency: 1 }

/** `admitted`: its start is not yet counted. `away`: delayed or failed, and keeping its turn. */
export type Hold = 'admitted' | 'started' | 'away'

/** Of a fixed size, whatever the key's. JSON escapes what UTF-8 could not tell apart. */
export function keyId(kind: KeyStatus['kind'] | 'message', scope: string, key: string): string {
  return hash('sha256', JSON.stringify([kind, scope, key]), 'base64url')
}

/** The arithmetic of one key's record, apart from who is in its line. */
export class KeyState {
  held = 0

  /** The holders whose hold is `admitted`. */
  admitted = 0
  pausedUntil = 0

  /** For a debounce: when the first of the jobs that removed each other arrived. */
  burstAt = 0

  /** Oldest first. */
  starts: [at: number, count: number][] = []

  constructor(public limit: KeyLimit) {}

  /** Records that one job's hold has changed. Null is none. */
  shift(from: Hold | null, to: Hold | null): void {
    this.held += Number(to !== null) - Number(from !== null)
    this.admitted += Number(to === 'admitted') - Number(from === 'admitted')
  }

  countStart(now: number): void {
    const { rate } = this.limit
    if (!rate) return
    const step = Math.ceil(rate.perMs / WINDOW_STEPS)
    const at = (Math.floor(now / step) + 1) * step
    this.starts = this.#startsInWindow(now)
    const last = this.starts.at(-1)
    if (last && last[0] >= at) last[1]++
    else this.starts.push([at, 1])
  }

  debounce(
    { waitMs, maxWaitMs }: Pick<Debounce, 'waitMs' | 'maxWaitMs'>,
    lineWasEmpty: boolean,
    now: number
  ): void {
    if (lineWasEmpty) this.burstAt = now
    this.pausedUntil = Math.min(now + waitMs, this.burstAt + (maxWaitMs ?? Infinity))
  }

  /** How many more it may let in. Below zero, that many of its pending holders must go back. */
  room(now: number): number {
    return this.pausedUntil > now ? -this.admitted : Math.min(this.#slots(), this.#permits(now))
  }

  /** For a key that has a line and no room. */
  opensAt(now: number): number | null {
    if (this.#slots() <= 0) return null
    let permits = this.#permits(now)
    let at = now
    for (const [startedAt, count] of this.#startsInWindow(now)) {
      if (permits > 0) break
      permits += count
      at = startedAt + this.limit.rate!.perMs
    }
    return permits > 0 ? Math.max(at, this.pausedUntil) : null
  }

  /** For a key that has no jobs: when its record has nothing left to say. */
  expiresAt(): number {
    const [lastStart] = this.starts.at(-1) ?? [-Infinity]
    return Math.max(this.pausedUntil, lastStart + (this.limit.rate?.perMs ?? -Infinity))
  }

  /** Whether a holder that is now in this state keeps its turn. */
  keepsTurn(state: string): boolean {
    const { ordered, haltOnFailure } = this.limit
    return ordered && (state === 'delayed' || (state === 'failed' && haltOnFailure))
  }

  #slots(): number {
    return (this.limit.concurrency ?? Infinity) - this.held
  }

  #permits(now: number): number {
    const started = this.#startsInWindow(now).reduce((sum, [, count]) => sum + count, 0)
    return (this.limit.rate?.max ?? Infinity) - this.admitted - started
  }

  #startsInWindow(now: number): KeyState['starts'] {
    const { rate } = this.limit
    return rate ? this.starts.filter(([at]) => at + rate.perMs > now) : []
  }
}
