/** The key of a signal that stands for more chains than a message can list. */
export const ANY_CHAIN = '*'

/**
 * A hint that something changed, sent after it was committed. Any may be lost, repeated or merged
 * with others: polling finds the same changes later.
 */
export type Signal =
  /** A job on this queue became pending or delayed, or the queue was paused or resumed. */
  | { type: 'queue'; key: string }
  /** This chain finished or was removed, or with `ANY_CHAIN`, any may have. */
  | { type: 'chain'; key: string }
  /** This active job was cancelled. */
  | { type: 'cancel'; key: string }
  /** This schedule was written, other than by firing it. */
  | { type: 'schedule'; key: string }
  /** Signals may have been missed, as after a reconnection, or were too many to list. */
  | { type: 'missed' }

export type SignalListener = (signal: Signal) => void
