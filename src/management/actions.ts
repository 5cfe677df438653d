import type { JobState } from '../stores/contract/states.ts'

export const JOB_ACTIONS = ['retry', 'runNow', 'cancel', 'delete'] as const

export type JobAction = (typeof JOB_ACTIONS)[number]

/** In the order that jobs move through them, so that a bulk change meets a job that moves on. */
export const STATES_BY_ACTION: Record<JobAction, readonly JobState[]> = {
  retry: ['failed', 'cancelled'],
  runNow: ['delayed'],
  cancel: ['blocked', 'delayed', 'pending', 'active'],
  delete: ['blocked', 'delayed', 'pending', 'failed', 'cancelled', 'completed'],
}

export const WORDS_BY_ACTION: Record<JobAction, { verb: string; done: string }> = {
  retry: { verb: 'Retry', done: 'Retried' },
  runNow: { verb: 'Run', done: 'Released' },
  cancel: { verb: 'Cancel', done: 'Cancelled' },
  delete: { verb: 'Delete', done: 'Deleted' },
}
