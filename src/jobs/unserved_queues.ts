import type { Logger } from '@adonisjs/core/logger'

import type { Backend } from './backends.ts'
import { queuesWith } from './queues_with.ts'
import { hasCode } from '../support/errors.ts'
import { untraced } from '../support/untraced.ts'
import { safeError } from '../support/safe_error.ts'
import type { JobState, WorkerReport } from '../stores/contract/main.ts'

/** How long a queue that had a worker is trusted to have one still. */
const SERVED_FOR_MS = 5000

const WAITING: JobState[] = ['pending', 'delayed', 'blocked']

type Worker = Pick<WorkerReport, 'queues' | 'allQueues' | 'stopping'>

/** Those that take new jobs from the queue. */
export function workersServing<One extends Worker>(workers: One[], queue: string): One[] {
  return workers.filter((one) => !one.stopping && (one.allQueues || one.queues.includes(queue)))
}

export function hasWaitingJobs(counts: Record<JobState, number>): boolean {
  return WAITING.some((state) => counts[state] > 0)
}

/** In development, says once for each queue that its jobs wait with no worker. */
export class UnservedQueues {
  #logger: Logger
  #adviceFor: (backend: Backend, queue: string) => string
  #nextLookAt = new WeakMap<Backend, Map<string, number>>()
  #looking = new Set<Promise<void>>()

  constructor(logger: Logger, adviceFor: (backend: Backend, queue: string) => string) {
    this.#logger = logger
    this.#adviceFor = adviceFor
  }

  /** The dispatch does not wait for this. */
  dispatched(backend: Backend, queue: string): void {
    const looking = this.#look(backend, async () => [queue])
    this.#looking.add(looking)
    void looking.then(() => this.#looking.delete(looking))
  }

  /** For a worker: the queues with waiting jobs, other than its own. */
  survey(backend: Backend, own: readonly string[]): Promise<void> {
    return this.#look(backend, async () => {
      const waiting = await queuesWith(backend.store, WAITING)
      return waiting.filter((queue) => !own.includes(queue))
    })
  }

  /** A command that has just dispatched must not close its connections under the look. */
  async idle(): Promise<void> {
    await Promise.all(this.#looking)
  }

  async #look(backend: Backend, candidates: () => Promise<string[]>): Promise<void> {
    if (backend.runsJobs) return
    const nextLookAt = this.#nextLookAt.get(backend) ?? new Map<string, number>()
    this.#nextLookAt.set(backend, nextLookAt)
    try {
      const found = await untraced(candidates)
      const queues = found.filter((queue) => (nextLookAt.get(queue) ?? 0) <= Date.now())
      if (queues.length === 0) return
      for (const queue of queues) nextLookAt.set(queue, Date.now() + SERVED_FOR_MS)

      const workers = await untraced(() => backend.store.listWorkers())
      const unserved = queues.filter((queue) => workersServing(workers, queue).length === 0)
      if (unserved.length === 0) return

      const counts = await untraced(() => backend.store.countJobs({ cap: 1 }))
      for (const queue of unserved) {
        if (counts.some((one) => one.queue === queue && one.paused)) continue
        nextLookAt.set(queue, Infinity)
        this.#logger.warn({ queue }, this.#adviceFor(backend, queue))
      }
    } catch (error) {
      if (hasCode(error, 'E_UNSUPPORTED_FEATURE')) return
      this.#logger.warn({ err: safeError(error) }, 'Cannot tell whether each queue has a worker')
    }
  }
}
