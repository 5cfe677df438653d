import type { JobState, JobStore } from '../stores/contract/main.ts'

/** The queues that have a job in one of these states, in as few calls as the store allows. */
export async function queuesWith(store: JobStore, states: JobState[]): Promise<string[]> {
  if (store.waitingQueues) return store.waitingQueues(states)
  const all = await store.countJobs({ cap: 1 })
  return all.filter(({ counts }) => states.some((one) => counts[one] > 0)).map((one) => one.queue)
}
