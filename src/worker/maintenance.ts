import type { WorkerOptions } from './options.ts'
import { CircularWaits } from './circular_waits.ts'
import { untraced } from '../support/untraced.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { JobStore, MaintenanceResult } from '../stores/contract/main.ts'

const SURVEY_EVERY_MS = 10_000

export interface Chore {
  everyMs: number

  /** Completes "The queue cannot …". */
  activity: string
  run(): Promise<void>
}

/** What a worker looks for now and then, once it has started. */
export function choresOf(runtime: Runtime, options: WorkerOptions): Chore[] {
  const { backend, stalledIntervalMs } = options
  const circularWaits = new CircularWaits(runtime, backend.store)
  const chores: Chore[] = [
    {
      everyMs: stalledIntervalMs,
      activity: 'look for chains that wait for each other',
      run: () => circularWaits.round(),
    },
  ]
  const { unserved } = runtime
  if (unserved && !options.allQueues) {
    const run = (): Promise<void> => unserved.survey(backend, options.queues)
    chores.push({ everyMs: SURVEY_EVERY_MS, activity: 'look for queues with no worker', run })
  }
  return chores
}

/** One round of the store's upkeep, with each stall that it finds logged and emitted. */
export async function maintain(runtime: Runtime, store: JobStore): Promise<MaintenanceResult> {
  const result = await untraced(() => store.maintain())
  for (const { id: jobId, name, queue, stalls, blame } of result.recovered) {
    if (blame === 'none') continue
    const details = { jobName: name, jobId, queue, stalledCount: stalls }
    runtime.logger.warn(details, 'Job stalled: its worker stopped answering')
    runtime.events.emit('queue:job:stalled', { jobId, name, queue, stalledCount: stalls })
  }
  if (result.repairedKeys) {
    const details = { keys: result.repairedKeys }
    runtime.logger.warn(details, 'Freed keys whose jobs were changed or removed outside the queue')
  }
  return result
}
