import { setTimeout } from 'node:timers/promises'

import { median } from '../harness/report.ts'
import { overNetwork } from '../harness/network.ts'
import { runSql, type Store } from '../harness/stores.ts'
import { arena, stopAndCheck, type Arena, type Subject } from '../harness/subjects.ts'

/** `scale` multiplies the number of jobs that are timed. */
export type Measure = (subject: Subject, store: Store, scale: number) => Promise<number>

interface Work {
  concurrency: number
  workMs?: number

  /** The worker reaches its store with a millisecond each way. */
  remote?: boolean
}

/** From the start of the first job until the store holds none unfinished. */
export async function drainRate(
  { config, producer, startWorker }: Arena,
  count: number,
  work: Work
) {
  if (!(await producer.call('hasUnfinished'))) throw new Error('The jobs are not in the store')
  if (config.client === 'pg') await runSql(config, 'analyze')
  using network = work.remote ? await overNetwork(config) : null
  await using worker = await startWorker({ ...work, highest: count }, network?.config)
  const { firstAt } = await worker.call('reached', count)
  const emptiedAt = await producer.call<number>('emptiedAt')
  await stopAndCheck(worker, count)
  return (count / (emptiedAt - firstAt)) * 1000
}

/** `fewer` has, by label, the counts of peers that would take too long over the full one. */
export function drain(count: number, work: Work, fewer: Record<string, number> = {}): Measure {
  return async (subject, store, scale) => {
    const jobs = Math.ceil((fewer[subject.label] ?? count) * scale)
    await using ring = await arena(subject, store)
    await ring.producer.call('fill', 0, jobs)
    return await drainRate(ring, jobs, work)
  }
}

export function drainChains(fullCount: number): Measure {
  return async (subject, store, scale) => {
    const count = Math.ceil(fullCount * scale)
    await using ring = await arena(subject, store)
    await ring.producer.call('fillChains', count)
    return await drainRate(ring, count * 3, { concurrency: 10 })
  }
}

/** `slowCount` is for DBOS. */
export function drainCheckpoints(fullCount: number, slowCount: number): Measure {
  return async (subject, store, scale) => {
    const count = Math.ceil((subject.module === 'dbos' ? slowCount : fullCount) * scale)
    await using ring = await arena(subject, store)
    await ring.producer.call('fillCheckpointed', count)
    return await drainRate(ring, count * 3, { concurrency: 10 })
  }
}

export function drainFanIns(fullCount: number, width: number): Measure {
  return async (subject, store, scale) => {
    const count = Math.ceil(fullCount * scale)
    await using ring = await arena(subject, store)
    await ring.producer.call('fillFanIns', count, width)
    return await drainRate(ring, count * (width + 1), { concurrency: 10 })
  }
}

/** After a tenth as many to warm up. */
export function dispatchRate(
  command: 'fill' | 'fillOneByOne' | 'fillFiftyAtOnce',
  fullCount: number
): Measure {
  return async (subject, store, scale) => {
    const count = Math.ceil((fullCount * scale) / 10) * 10
    await using ring = await arena(subject, store)
    await ring.producer.call(command, count, count / 10)
    return (count / (await ring.producer.call<number>(command, 0, count))) * 1000
  }
}

/** The median, leaving out the first quarter as warm-up. 0.6 polls every 2 s, so it gets few. */
export const latency: Measure = async (subject, store) => {
  const count = subject.module === 'v06' ? 2 : 100
  await using ring = await arena(subject, store)
  await using worker = await ring.startWorker({ concurrency: 10, highest: count })
  for (let n = 0; n < count; n++) {
    await setTimeout(n === 0 ? 300 : 25)
    await ring.producer.call('dispatchStamped', n)
    await worker.call('reached', n + 1)
  }
  const { latencies } = await stopAndCheck(worker, count)
  return median(latencies.slice(count >> 2))
}
