import { dashboardCheck } from './dashboard.ts'
import { figure, median, type Check } from '../harness/report.ts'
import { runSql, STORE_NAMES, type Store } from '../harness/stores.ts'
import { arena, OURS, stopAndCheck, type Arena } from '../harness/subjects.ts'

const SMALL = 20_000
const LARGE = 1_000_000
const PAIRS_PER_ROUND = 2
const MB = 1024 * 1024

const MOST_HEAP_MB = 15

/** PostgreSQL never gets to analyse the table, so its planner knows nothing of the backlog. */
async function filled(store: Store, pending: number, delayed: number): Promise<Arena> {
  const ring = await arena(OURS, store, delayed > 0)
  if (store === 'postgres') {
    await runSql(ring.config, 'alter table queue_jobs set (autovacuum_enabled = off)')
  }
  if (delayed > 0) await ring.producer.call('fillDelayed', delayed)
  await ring.producer.call('fill', 0, pending)
  return ring
}

/** A new worker's rate over its first `count` jobs, and its memory after them. */
export async function window(ring: Arena, count = SMALL) {
  await using worker = await ring.startWorker({ concurrency: 10, highest: LARGE })
  const { firstAt, reachedAt } = await worker.call('reached', count)
  const memory = await worker.call<{ rss: number; heap: number }>('memory')
  await stopAndCheck(worker, count)
  return { rate: (count / (reachedAt - firstAt)) * 1000, ...memory }
}

/** The same app, booted and doing nothing. */
async function idleMemory(ring: Arena) {
  await using app = await ring.startWorker({ bootOnly: true })
  return await app.call<{ rss: number; heap: number }>('memory')
}

/** The most that is alive while a worker that has sized its prefetch on small payloads meets large ones. */
export async function largePayloadCheck(store: Store): Promise<Check> {
  const [small, large, kilobytes] = [5000, 600, 200]
  await using ring = await filled(store, small, 0)
  await ring.producer.call('fillLarge', small, large, kilobytes * 1024)
  const idle = await idleMemory(ring)

  await using worker = await ring.startWorker({
    concurrency: 10,
    highest: small + large,
    watchHeap: true,
  })
  await worker.call('reached', small + large)
  const { mostHeap } = await stopAndCheck(worker, small + large)
  const aboveMb = (mostHeap - idle.heap) / MB
  return {
    what: `${STORE_NAMES[store]}, a worker's largest live heap above the idle app's, as payloads turn to ${kilobytes} KB`,
    measured: `${aboveMb.toFixed(0)} MB`,
    target: `${MOST_HEAP_MB} MB`,
    met: aboveMb <= MOST_HEAP_MB,
  }
}

/** The pages alone, on the same backlog. */
export async function pageChecks(store: Store, scale: number): Promise<Check[]> {
  const size = Math.ceil((LARGE * scale) / 1000) * 1000
  await using backlog = await filled(store, size, size)
  return [await dashboardCheck(STORE_NAMES[store], backlog, size)]
}

export async function backlogChecks(store: Store, rounds: number): Promise<Check[]> {
  await using backlog = await filled(store, LARGE, LARGE)
  const windows: Record<string, Awaited<ReturnType<typeof window>>[]> = { small: [], large: [] }
  for (let pair = 0; pair < rounds * PAIRS_PER_ROUND; pair++) {
    await using small = await filled(store, SMALL, 0)
    windows.small.push(await window(small))
    windows.large.push(await window(backlog))
  }
  const of = (size: string, key: 'rate' | 'rss' | 'heap') =>
    median(windows[size].map((one) => one[key]))

  const idle = await idleMemory(backlog)
  const above = (size: string, key: 'rss' | 'heap') => (of(size, key) - idle[key]) / MB

  // Each against its neighbour in time, since the machine's speed drifts by more than they differ.
  const share = median(windows.large.map(({ rate }, pair) => rate / windows.small[pair].rate))

  const name = STORE_NAMES[store]
  return [
    {
      what: `${name}, rate with 1,000,000 pending and 1,000,000 delayed`,
      measured: `${figure(of('large', 'rate'))} jobs/s, ${Math.round(share * 100)}% of that with 20,000`,
      target: '80%',
      met: share >= 0.8,
    },
    {
      what: `${name}, a worker's live heap above the idle app's, with that backlog`,
      measured: `${above('large', 'heap').toFixed(0)} MB (${above('small', 'heap').toFixed(0)} with 20,000); resident ${above('large', 'rss').toFixed(0)} MB above ${figure(idle.rss / MB)}`,
      target: `${MOST_HEAP_MB} MB`,
      met: above('large', 'heap') <= MOST_HEAP_MB,
    },
    await dashboardCheck(name, backlog, LARGE),
  ]
}
