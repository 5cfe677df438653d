import { ERROR_HISTORY_LIMIT, isFinished } from './contract/main.ts'
import type { AttemptError, JobChange, JobState } from './contract/main.ts'

/* The contract's rules that need no stored data, for the stores that apply them in this process. */

const CHANGEABLE: Record<JobChange['type'], (state: JobState) => boolean> = {
  retry: (state) => state === 'failed' || state === 'cancelled',
  runNow: (state) => state === 'delayed',
  cancel: (state) => !isFinished(state),
  fail: (state) => state === 'blocked',
  remove: (state) => state !== 'active',
}

export function canChange(state: JobState, change: JobChange): boolean {
  return CHANGEABLE[change.type](state) && (change.onlyIn?.includes(state) ?? true)
}

export function withError(errors: AttemptError[], error: AttemptError): AttemptError[] {
  return [...errors, { ...error }].slice(-ERROR_HISTORY_LIMIT)
}
