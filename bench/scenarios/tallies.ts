import { drain } from './measures.ts'
import { arena, OURS } from '../harness/subjects.ts'
import { median, type Check } from '../harness/report.ts'
import { STORE_NAMES, type Store } from '../harness/stores.ts'

const REPORT_EVERY_MS = 3000
const LARGEST_SHARE = 0.03

/**
 * What figures by job name cost a worker of no-op jobs. Two runs differ by far more than that, so it
 * times the counting and the write by themselves, as if the worker did nothing during the write.
 */
export async function talliesCheck(store: Store, rounds: number): Promise<Check> {
  const rate = await drain(100_000, { concurrency: 10 })(OURS, store, 1)
  await using ring = await arena(OURS, store)
  const samples: { countMs: number; writeMs: number }[] = []
  for (let round = 0; round < rounds; round++) samples.push(await ring.producer.call('timeTallies'))

  const countMs = median(samples.map((sample) => sample.countMs))
  const writeMs = median(samples.map((sample) => sample.writeMs))
  const share = (countMs * rate) / 1000 + writeMs / REPORT_EVERY_MS
  return {
    what: `${STORE_NAMES[store]}, cost of figures by job name to no-op jobs`,
    measured: `${(share * 100).toFixed(1)}%: ${Math.round(countMs * 1e6)} ns a job, and a write of ${writeMs.toFixed(1)} ms every 3 s`,
    target: `${LARGEST_SHARE * 100}%`,
    met: share <= LARGEST_SHARE,
  }
}
