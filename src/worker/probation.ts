import type { Lease } from './lease.ts'
import { E_JOB_STALLED } from './errors.ts'
import type { ClaimedJob } from '../stores/contract/main.ts'

/**
 * Tells the job that kills its worker from the jobs that only ran beside it.
 *
 * A suspect is a job whose lease has expired before. While it is the only suspect that a worker is
 * running, its blame is `sole`; with others it is `shared`. Past `maxStalledCount`, a suspect whose
 * last stall was `sole` fails. One whose blame was shared runs again with no other suspect beside
 * it, so that the next crash, if there is one, has a single suspect.
 */
export class Probation {
  #maxStalls: number
  #running = new Set<Lease>()

  constructor(maxStalls: number) {
    this.#maxStalls = maxStalls
  }

  /** The error to fail the job with, if it may not run again. */
  verdict(job: ClaimedJob): Error | undefined {
    const guilty = this.#isPastLimit(job) && (job.lastBlame === 'sole' || this.#maxStalls === 0)
    return guilty ? new E_JOB_STALLED([job.name, job.stalls]) : undefined
  }

  /**
   * Sets the blame of the running suspects, and returns those whose blame must be recorded before
   * this one starts. Null: it cannot start here now.
   */
  admit(lease: Lease): Lease[] | null {
    const [first] = this.#running
    if (first && (this.#isPastLimit(lease.job) || this.#isPastLimit(first.job))) return null

    const changed = this.#running.size === 1 ? [first, lease] : [lease]
    this.#running.add(lease)
    for (const suspect of changed) suspect.blame = first ? 'shared' : 'sole'
    return changed
  }

  /** The next renewal records that a suspect is now on its own. */
  discharge(lease: Lease): void {
    if (!this.#running.delete(lease) || this.#running.size !== 1) return
    for (const last of this.#running) last.blame = 'sole'
  }

  #isPastLimit(job: ClaimedJob): boolean {
    return job.stalls > this.#maxStalls
  }
}
