/**
 * Text that a job keeps between its attempts, such as a checkpoint or the answer to a receive. Notes
 * survive every change of state, an operator's retry included, and are removed with their job.
 */
export interface Note {
  /** Well-formed, with no NUL, of 1 to 255 characters. Those that start with `#` are the store's own. */
  name: string

  /** Opaque, as a payload is. It may be empty. */
  value: string
}
