import type { ActivityReport, ActivityTotals } from './types.ts'
import { MINUTE_MS, type JobStore, type QueueActivity } from '../stores/contract/main.ts'

export const MINUTES_PER_DAY = 1440

function totalsOf(rows: QueueActivity[]): ActivityTotals {
  const sum = (field: Exclude<keyof QueueActivity, 'queue'>): number =>
    rows.reduce((total, row) => total + row[field], 0)
  const counts = { completed: sum('completed'), failed: sum('failed'), retried: sum('retried') }
  const attempts = counts.completed + counts.failed + counts.retried
  const average = (ms: number): number | null => (attempts === 0 ? null : Math.round(ms / attempts))
  return { ...counts, averageWaitMs: average(sum('waitMs')), averageRunMs: average(sum('runMs')) }
}

export async function reportActivity(
  store: JobStore,
  minutes: number,
  queue: string | undefined
): Promise<ActivityReport> {
  const first = (Math.floor((await store.now()) / MINUTE_MS) - minutes + 1) * MINUTE_MS
  const stored = await store.listActivity(first)
  const rows = stored.filter(
    (row) =>
      row.minute < first + minutes * MINUTE_MS && (queue === undefined || row.queue === queue)
  )
  const byMinute = Map.groupBy(rows, (row) => row.minute)
  const byQueue = Map.groupBy(rows, (row) => row.queue)

  return {
    total: totalsOf(rows),
    minutes: Array.from({ length: minutes }, (_, index) => {
      const minute = first + index * MINUTE_MS
      return { minute: new Date(minute), ...totalsOf(byMinute.get(minute) ?? []) }
    }),
    queues: [...byQueue.keys()].sort().map((name) => ({ name, ...totalsOf(byQueue.get(name)!) })),
  }
}
