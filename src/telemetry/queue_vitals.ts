import { untraced } from '../support/untraced.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { resolvesWithin } from '../support/timers.ts'
import { workCommand } from '../management/work_command.ts'
import { hasWaitingJobs, workersServing } from '../jobs/unserved_queues.ts'
import { adapterOfQueue } from './adapter_of_queue.ts'
import { describeKey, firstOf, waitingKeys, whatHolds } from '../limits/waiting_keys.ts'
import { outboxStatus } from '../management/outbox.ts'
import type { OutboxStatus } from '../management/outbox_types.ts'

/** Whoever asks for the app's health will not wait for as long as a store's client may. */
const ANSWER_WITHIN_MS = 5000
const HALTED_KEYS_READ = 100

export interface QueueVitals {
  queue: string
  paused: boolean
  depth: number
  depthCapped: boolean
  oldestWaitMs: number

  /** Those that take new jobs. Null on `sync` and the fake, which need none. */
  workers: number | null

  /** Set while it has no worker: the command that starts one. */
  workCommand?: string

  /** Pending, delayed or blocked. */
  hasWaitingJobs: boolean

  /** Set if a failed job halts a key that its jobs wait for: which, in words. */
  haltedKey?: string
}

/** Of the named queues, or if there are none, of every queue that the adapter has. */
export async function readVitals(
  runtime: Runtime,
  queues: string[],
  adapter: string | undefined,
  cap: number
): Promise<QueueVitals[]> {
  const backendOf = (queue: string): Backend =>
    runtime.backend(adapter ?? adapterOfQueue(runtime.settings, queue))
  const read = (backend: Backend, named: string[] | null): Promise<QueueVitals[]> =>
    readBackend(runtime, backend, named, cap)
  const reads =
    queues.length === 0
      ? [read(runtime.backend(adapter), null)]
      : Array.from(Map.groupBy(queues, backendOf), ([one, named]) => read(one, named))

  const byBackend = await inTime(Promise.all(reads))
  return byBackend.flat()
}

/** Of the adapters that `readVitals` would read, those that have one. */
export function readOutboxes(
  runtime: Runtime,
  queues: string[],
  adapter: string | undefined
): Promise<OutboxStatus[]> {
  const names = queues.map((queue) => adapter ?? adapterOfQueue(runtime.settings, queue))
  const backends = new Set(
    (queues.length > 0 ? names : [adapter]).map((one) => runtime.backend(one))
  )
  const outboxes = [...backends].flatMap(({ outbox }) => outbox ?? [])
  return inTime(untraced(() => Promise.all(outboxes.map(outboxStatus))))
}

async function inTime<Result>(reading: Promise<Result>): Promise<Result> {
  if (await resolvesWithin(reading, ANSWER_WITHIN_MS)) return reading
  throw new Error(`It did not answer within ${ANSWER_WITHIN_MS / 1000} seconds`)
}

async function readBackend(
  runtime: Runtime,
  backend: Backend,
  named: string[] | null,
  cap: number
): Promise<QueueVitals[]> {
  const { store, runsJobs } = backend
  const [stored, workers] = await untraced(() =>
    Promise.all([store.countJobs({ cap }), store.listWorkers()])
  )
  const anyBlocked = stored.some(({ counts }) => counts.blocked > 0)
  const halted = anyBlocked ? await firstOf(waitingKeys(store, true), HALTED_KEYS_READ) : []
  const byQueue = new Map(stored.map((counts) => [counts.queue, counts]))

  return (named ?? [...byQueue.keys()]).map((queue) => {
    const found = byQueue.get(queue)
    const serving = workersServing(workers, queue)
    const key = halted.find(({ next }) => next?.queue === queue)
    return {
      ...(key && { haltedKey: `${describeKey(key)}, which ${whatHolds(key, 0)}` }),
      queue,
      paused: found?.paused ?? false,
      depth: found?.counts.pending ?? 0,
      depthCapped: found?.capped.includes('pending') ?? false,
      oldestWaitMs: found?.oldestWaitMs ?? 0,
      workers: runsJobs ? null : serving.length,
      ...(!runsJobs &&
        serving.length === 0 && { workCommand: workCommand(runtime, backend, queue) }),
      hasWaitingJobs: found !== undefined && hasWaitingJobs(found.counts),
    }
  })
}
