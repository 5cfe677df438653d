import { OUTCOMES } from '../insight/histogram.ts'
import { NameTallies } from '../insight/name_tallies.ts'
import type { AttemptReport, AttemptStatus } from './attempt/types.ts'
import type { JobStore, QueueActivity, WorkerReport } from '../stores/contract/main.ts'

/** In the order of `OUTCOMES`. */
const COUNTED: AttemptStatus[] = ['completed', 'failed', 'retrying']

/** Totals of ended attempts, by queue and by name, gathered here so that the store gets few writes. */
export class Activity {
  #byQueue = new Map<string, QueueActivity>()
  #byName = new NameTallies()

  record({ job, status, durationMs }: AttemptReport): void {
    const outcome = COUNTED.indexOf(status)
    if (outcome === -1) return
    const totals = this.#totals(job.queue)
    const waitMs = Math.max(0, job.claimedAt - job.dueAt)
    totals[OUTCOMES[outcome]]++
    totals.waitMs += waitMs
    totals.runMs += durationMs
    this.#byName.of(job.name).record(outcome, waitMs, durationMs)
  }

  /** Sends the totals with a worker's report, and keeps for next time those that are not stored. */
  async report(store: JobStore, report: WorkerReport, ttlMs: number): Promise<void> {
    await this.#flush((activity) => store.heartbeat(report, ttlMs, activity))
    await this.#byName.flush((tallies) => store.addTallies(tallies))
  }

  async #flush(write: (activity: QueueActivity[]) => Promise<void>): Promise<void> {
    const taken = [...this.#byQueue.values()]
    this.#byQueue = new Map()
    try {
      await write(taken.map((totals) => ({ ...totals, runMs: Math.round(totals.runMs) })))
    } catch (error) {
      for (const { queue, ...counts } of taken) {
        const totals = this.#totals(queue)
        for (const key of Object.keys(counts) as (keyof typeof counts)[]) totals[key] += counts[key]
      }
      throw error
    }
  }

  #totals(queue: string): QueueActivity {
    let totals = this.#byQueue.get(queue)
    if (!totals) {
      totals = { queue, completed: 0, failed: 0, retried: 0, waitMs: 0, runMs: 0 }
      this.#byQueue.set(queue, totals)
    }
    return totals
  }
}
