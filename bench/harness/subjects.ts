import { freshTarget, type Store } from './stores.ts'
import { SubjectProcess } from './subject_process.ts'

export interface Subject {
  label: string
  module: string
  options?: Record<string, unknown>
}

export const OURS = { label: 'ours', module: 'ours' }
export const OURS_NO_PREFETCH = { ...OURS, options: { prefetch: 0 } }
export const V06 = { label: '0.6', module: 'v06' }
export const BULLMQ = { label: 'BullMQ', module: 'bullmq' }
export const GRAPHILE = { label: 'graphile-worker', module: 'graphile' }
export const GRAPHILE_BATCHED = {
  ...GRAPHILE,
  label: 'graphile-worker batched',
  options: { batched: true },
}
export const GROUPMQ = { label: 'groupmq', module: 'groupmq' }
export const DBOS = { label: 'DBOS', module: 'dbos' }
export const PG_BOSS = { label: 'pg-boss', module: 'pg_boss' }
export const PG_BOSS_BATCHED = { ...PG_BOSS, label: 'pg-boss batched', options: { batched: true } }

/** One subject on empty data of its own, with a producer that has made its tables. */
export async function arena(subject: Subject, store: Store, dedicated = false) {
  await using setUp = new AsyncDisposableStack()
  const { config } = setUp.use(await freshTarget(store, dedicated))
  const start = (role: string, options: object = {}, target = config) =>
    SubjectProcess.start(subject, role, target, { ...subject.options, ...options })
  const producer = setUp.use(await start('producer'))
  await producer.call('setUp')

  const owned = setUp.move()
  return {
    config,
    producer,
    startWorker: (options: object, target = config) => start('worker', options, target),
    startHolder: () => start('holder'),
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  }
}

export type Arena = Awaited<ReturnType<typeof arena>>

interface Report {
  once: number
  runs: number
  latencies: number[]
  overlaps: number
  misordered: number
  mostHeap: number
}

/** Stops the worker, and throws unless it ran `count` jobs or more, once each and in their turn. */
export async function stopAndCheck(worker: SubjectProcess, count: number) {
  const report = await worker.call<Report>('stop')
  const { once, runs, overlaps, misordered } = report
  if (overlaps + misordered > 0) {
    throw new Error(`${overlaps} jobs ran beside another of their key, ${misordered} out of order`)
  }
  if (runs >= count && once === runs) return report
  throw new Error(`Of ${count} jobs, ${once} ran exactly once, in ${runs} runs`)
}
