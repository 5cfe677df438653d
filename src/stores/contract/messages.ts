import type { KeyName } from './keys.ts'
import type { Dedup } from './jobs.ts'

/*
 * A message key has either unread messages or waiting jobs, each in order of arrival. When one meets
 * the other, the message becomes a note of the job in the same atomic operation, and is gone.
 *
 * - A job that waits is `blocked`. With a message, or at its timeout, it falls due as a delayed job
 *   does. Meanwhile its limit's key treats it as delayed, and its debounce stays held.
 * - A job that is cancelled, failed or removed stops waiting, and takes nothing.
 * - A message that has expired is never received, and `maintain` removes it.
 */

/** The value of the note of a receive that timed out. No payload is empty. */
export const TIMED_OUT = ''

export interface Message {
  /** Fresh, like a job's. */
  id: string

  /** Its `scope` is the message's name. */
  key: KeyName
  payload: string
  keepMs: number

  /** While this key is held, the message is dropped. */
  dedup: (Pick<Dedup, 'key'> & { ttlMs: number }) | null

  /** A running job sent it, so a full store takes it from the reserve. See `JobBatch`. */
  fromJob?: boolean
}

export interface Receiver {
  key: KeyName

  /** The name of the note that takes the answer. If the job has that note, that is the answer. */
  note: string

  /** Counted from when the job starts to wait. Null is never, and with 0 it does not wait. */
  timeoutMs: number | null
}

export type ReceiveResult =
  /** The note's value. */
  | { status: 'answered'; value: string }
  /** Nothing is there, and nothing has changed. Settle as `suspend` to wait. */
  | { status: 'empty' }
  | { status: 'stale' }

export interface AwaitedMessage {
  name: string
  label: string
  timesOutAt: number | null
}
