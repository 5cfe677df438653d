import { waitFor } from '../support/wait.ts'
import type { TestApp } from '../support/app/main.ts'
import type { ClaimedJob, Settlement } from '../../src/stores/contract/main.ts'

export const range = (length: number) => Array.from({ length }, (_, n) => n)

export function blockThread(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
}

/** What passes between the workers of this process and their store. */
export class Traffic {
  readonly claims: ClaimedJob[][] = []
  readonly completed = new Set<string>()
  readonly handedBack: string[] = []
  claimsInFlight = 0

  /** Claimed, and neither started nor on their way back. */
  readonly ahead = new Set<string>()

  constructor({ store }: TestApp) {
    const exchange = store.exchange.bind(store)
    store.exchange = async (settlements, request) => {
      for (const { id } of settlements) this.ahead.delete(id)
      if (request) this.claimsInFlight++
      const result = await exchange(settlements, request)
      if (request) this.claimsInFlight--
      settlements.forEach((settlement) => this.#stored(settlement))
      if (result.jobs.length > 0) this.claims.push(result.jobs)
      for (const { id } of result.jobs) this.ahead.add(id)
      return result
    }
  }

  get largestClaim(): number {
    return Math.max(...this.claims.map(({ length }) => length))
  }

  /** For a job to call first. Returns how many wait behind it in the worker. */
  start({ context }: { context: { jobId: string } }): number {
    this.ahead.delete(context.jobId)
    return this.ahead.size
  }

  async waitForCompleted(count: number): Promise<void> {
    await waitFor(() => this.completed.size >= count, `${count} stored results`, 60_000)
  }

  #stored({ id, outcome }: Settlement): void {
    if (outcome.type === 'complete') this.completed.add(id)
    if (outcome.type === 'release') this.handedBack.push(id)
  }
}

export async function countOf(app: TestApp, state: 'active' | 'pending'): Promise<number> {
  const queues = await app.store.countJobs({ cap: null })
  return queues.reduce((sum, { counts }) => sum + counts[state], 0)
}
