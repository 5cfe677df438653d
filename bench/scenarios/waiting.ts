import { window } from './backlog.ts'
import { arena, OURS } from '../harness/subjects.ts'
import { figure, median, type Check } from '../harness/report.ts'
import { STORE_NAMES, type Store } from '../harness/stores.ts'

const WAITING = 1_000_000
const TIMED = { redis: 150_000, postgres: 60_000, mysql: 25_000, sqlite: 60_000 }
const MB = 1024 * 1024

/** Less than this comes and goes between two workers that do the same. */
const HEAP_NOISE_MB = 1

/** Plain jobs on a queue where many others wait for messages, against the same with none waiting. */
export async function waitingChecks(store: Store, rounds: number, scale: number): Promise<Check[]> {
  const count = Math.ceil(WAITING * scale)
  await using crowded = await arena(OURS, store, true)
  await using empty = await arena(OURS, store)
  await crowded.producer.call('fillWaiting', count)

  const pairs: Awaited<ReturnType<typeof window>>[][] = []
  for (let round = 0; round < rounds; round++) {
    const pair = []
    for (const side of round % 2 ? [0, 1] : [1, 0]) {
      const ring = [crowded, empty][side]
      await ring.producer.call('fill', 0, TIMED[store])
      pair[side] = await window(ring, TIMED[store])
    }
    pairs.push(pair)
  }
  const blocked = await crowded.producer.call('countJobs', 'blocked')
  if (blocked !== count) throw new Error(`Of ${count} jobs, ${blocked} are waiting`)

  const share = median(pairs.map(([many, none]) => many.rate / none.rate))
  const growth = (key: 'heap' | 'rss') =>
    median(pairs.map(([many, none]) => (many[key] - none[key]) / MB))
  const signed = (mb: number) => `${mb < 0 ? '' : '+'}${mb.toFixed(1)} MB`
  const waiting = `${count.toLocaleString('en-US')} jobs waiting for messages`
  return [
    {
      what: `${STORE_NAMES[store]}, rate with ${waiting}`,
      measured: `${figure(median(pairs.map(([many]) => many.rate)))} jobs/s, ${Math.round(share * 100)}% of that with none`,
      target: '90%',
      met: share >= 0.9,
    },
    {
      what: `${STORE_NAMES[store]}, a worker's memory with ${waiting}`,
      measured: `live heap ${signed(growth('heap'))}, resident ${signed(growth('rss'))}`,
      target: `${HEAP_NOISE_MB} MB of live heap`,
      met: growth('heap') <= HEAP_NOISE_MB,
    },
  ]
}
