import type { JobRow } from '../rows.ts'
import { DEBOUNCED, hasMark, KEYED } from '../marks.ts'
import type { KeyStatus } from '../../contract/main.ts'

/** A message's key has no line, and its row is only a lock. */
export type KeyKind = KeyStatus['kind'] | 'message'

export type KeyEvent = { job: JobRow } & (
  | { type: 'started' }
  | { type: 'paused'; until: number }
  /** It is stored as `blocked`, until its key lets it in. */
  | { type: 'due'; handedBack: boolean }
  | { type: 'left'; state: 'delayed' | 'completed' | 'failed' | 'cancelled' | 'removed' }
)

/**
 * What a transaction has yet to tell keys. `passGates` does it last and all at once, so keys are
 * locked in one order, after all else, and only until the commit.
 */
export class KeyWork {
  /** Their jobs are locked. */
  events: KeyEvent[] = []

  /** Turns that were stored straight in a line. */
  arrivals: string[] = []

  /** Keys to look at. Only a message's is waited for, if another transaction has it. */
  keys: { id: string; kind: KeyKind }[] = []

  get isEmpty(): boolean {
    return this.events.length + this.arrivals.length + this.keys.length === 0
  }

  note(event: KeyEvent): void {
    if (hasMark(event.job, KEYED | DEBOUNCED)) this.events.push(event)
  }
}
