/**
 * Every job, chain steps included, is in one of these states.
 *
 * ```
 * blocked ─→ delayed ─→ pending ─→ active ─→ completed
 *    │          ↑          ↑         │
 *    │          └──────────┴─────────┤ retry, release, lease expiry
 *    └───────────────────────────────┴─→ failed
 * ```
 *
 * A job is `blocked` while it waits for chains, for a key or for a message.
 * Any unfinished job can be cancelled. A failed or cancelled one can be retried.
 */
export const JOB_STATES = [
  'blocked',
  'delayed',
  'pending',
  'active',
  'completed',
  'failed',
  'cancelled',
] as const

export type JobState = (typeof JOB_STATES)[number]

export function isFinished(state: JobState): boolean {
  return state === 'completed' || state === 'failed' || state === 'cancelled'
}
