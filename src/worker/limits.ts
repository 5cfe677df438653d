import { hasCode } from '../support/errors.ts'
import { startTimer } from '../support/timers.ts'
import { formatDuration } from '../support/duration.ts'
import type { AttemptReport } from './attempt/types.ts'
import type { WorkerLimits } from '../jobs/worker_settings.ts'

const MEMORY_CHECK_MS = 1000
const MB = 1024 * 1024

export interface ReachedLimit {
  limit: 'maxJobs' | 'maxMemory' | 'maxTime'

  /** A sentence for the log. */
  message: string
}

/** Says when a worker has done its share, so that a fresh process can take over. */
export class Limits {
  #limits: WorkerLimits
  #onReached?: (reached: ReachedLimit) => void
  #attempts = 0
  #memoryTimer?: NodeJS.Timeout
  #cancelDeadline?: () => void

  constructor(limits: WorkerLimits) {
    this.#limits = limits
  }

  /** How many more attempts may end. Every job that the worker holds will be one of them. */
  get attemptsLeft(): number {
    return (this.#limits.maxJobs ?? Infinity) - this.#attempts
  }

  /** `onReached` is called once at most. */
  start(onReached: (reached: ReachedLimit) => void): void {
    const { maxTimeMs, maxMemoryMb } = this.#limits
    this.#onReached = onReached
    if (maxMemoryMb) this.#memoryTimer = setInterval(() => this.checkMemory(), MEMORY_CHECK_MS)
    if (!maxTimeMs) return
    this.#cancelDeadline = startTimer(maxTimeMs, () => {
      this.#reach('maxTime', `has worked for ${formatDuration(maxTimeMs)}`)
    })
  }

  stop(): void {
    this.#onReached = undefined
    clearInterval(this.#memoryTimer)
    this.#cancelDeadline?.()
  }

  /** A job that was put back for want of its class or its key has not run. */
  count({ status, error, lackedKey }: AttemptReport): void {
    if (lackedKey || (status === 'rescheduled' && hasCode(error, 'E_JOB_NOT_FOUND'))) return
    if (++this.#attempts !== this.#limits.maxJobs) return
    this.#reach('maxJobs', `has run ${this.#attempts} ${this.#attempts === 1 ? 'job' : 'jobs'}`)
  }

  checkMemory(): void {
    const { maxMemoryMb } = this.#limits
    if (!maxMemoryMb) return
    const usedMb = Math.ceil(process.memoryUsage.rss() / MB)
    if (usedMb > maxMemoryMb) {
      this.#reach('maxMemory', `uses ${usedMb} MB of memory, more than ${maxMemoryMb} MB`)
    }
  }

  #reach(limit: ReachedLimit['limit'], what: string): void {
    const onReached = this.#onReached
    const flag = limit.replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`)
    const message = `The worker ${what} (--${flag} or worker.${limit}), and stops once no job is running`
    this.stop()
    onReached?.({ limit, message })
  }
}
