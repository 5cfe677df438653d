import { addCounts } from '../stores/tallies.ts'
import { percentile, RUNS, WAITS } from '../insight/histogram.ts'
import type { JobHistory, JobStats, Percentiles } from './insight_types.ts'
import { HOUR_MS, MINUTE_MS, type JobStore, type Period } from '../stores/contract/main.ts'

/** Minutes are kept for this long, so a longer report goes by the hour. */
const MOST_BY_MINUTE = 120

function percentilesOf(sums: number[], first: number): Percentiles {
  const [p50, p95, p99] = [0.5, 0.95, 0.99].map((share) => percentile(sums, first, share))
  return { p50, p95, p99 }
}

function figuresOf(sums: number[]): Omit<JobStats, 'name'> {
  const [completed = 0, failed = 0, retried = 0] = sums
  const [waitMs, runMs] = [percentilesOf(sums, WAITS), percentilesOf(sums, RUNS)]
  return { completed, failed, retried, waitMs, runMs }
}

/** Those that cover the last `minutes`, of which the last is still under way. */
async function periodsOf(store: JobStore, minutes: number): Promise<Period[]> {
  const now = await store.now()
  const lengthMs = minutes > MOST_BY_MINUTE ? HOUR_MS : MINUTE_MS
  const [first, last] = [now - (minutes - 1) * MINUTE_MS, now].map((at) =>
    Math.floor(at / lengthMs)
  )
  return Array.from({ length: last - first + 1 }, (_, at) => ({
    start: (first + at) * lengthMs,
    lengthMs,
  }))
}

/** From the first whole hour on, one period answers for sixty. */
function fewest(periods: Period[]): Period[] {
  const hours = periods.filter(({ start }) => start % HOUR_MS === 0)
  const before = periods.filter(({ start }) => start < (hours[0]?.start ?? Infinity))
  return [...before, ...hours.map(({ start }) => ({ start, lengthMs: HOUR_MS }))]
}

export async function reportJobStats(store: JobStore, minutes: number): Promise<JobStats[]> {
  const byPeriod = await store.getTallies(fewest(await periodsOf(store, minutes)))
  const byName = new Map<string, number[]>()
  for (const { name, counts } of byPeriod.flat()) {
    byName.set(name, addCounts(byName.get(name) ?? [], counts))
  }
  return Array.from(byName, ([name, sums]) => ({ name, ...figuresOf(sums) })).sort(
    (a, b) => b.runMs.p95 - a.runMs.p95 || (a.name < b.name ? -1 : 1)
  )
}

export async function reportJobHistory(
  store: JobStore,
  name: string,
  minutes: number
): Promise<JobHistory> {
  const periods = await periodsOf(store, minutes)
  const byPeriod = await store.getTallies(periods, name)
  const points = byPeriod.map((tallies, index) => ({
    at: new Date(periods[index].start),
    ...figuresOf(addCounts([], tallies.at(0)?.counts ?? '')),
    ...(tallies.length === 0 && { waitMs: null, runMs: null }),
  }))
  return { stepMinutes: periods[0].lengthMs / MINUTE_MS, points }
}
