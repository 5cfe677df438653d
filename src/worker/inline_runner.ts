import { Activity } from './activity.ts'
import { E_JOB_CANCELLED } from './errors.ts'
import { Attempt } from './attempt/attempt.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import type { AttemptHost, AttemptReport } from './attempt/types.ts'
import type { ClaimedJob, ClaimRequest, Signal } from '../stores/contract/main.ts'

/** A store in memory dies with the process that holds its claims, so they need never expire. */
const ENDLESS_LEASE_MS = 1e15

export type InlineTerms = Pick<ClaimRequest, 'workerId' | 'token' | 'leaseMs' | 'blame'>

/** Runs attempts with no worker, settling each straight away: for the sync driver and for tests. */
export class InlineRunner {
  readonly activity = new Activity()

  #backend: Backend
  #immediateRetries: number
  #claims = 0
  #running = new Set<Attempt>()

  constructor(backend: Backend, immediateRetries: number) {
    this.#backend = backend
    this.#immediateRetries = immediateRetries
  }

  /** For one claim. */
  newTerms(): InlineTerms {
    const token = `inline:${this.#claims++}`
    return { workerId: 'inline', token, leaseMs: ENDLESS_LEASE_MS, blame: 'shared' }
  }

  async run(runtime: Runtime, job: ClaimedJob, token: string): Promise<AttemptReport> {
    await runtime.prepareToRunJobs()
    const attempt = new Attempt(runtime, this.#host(runtime), { job, token })
    this.#running.add(attempt)
    try {
      const report = await runtime.detached(() => attempt.run())
      this.activity.record(report)
      return report
    } finally {
      this.#running.delete(attempt)
    }
  }

  hear(signal: Signal): void {
    if (signal.type !== 'cancel') return
    for (const attempt of this.#running) {
      if (attempt.context.jobId === signal.key) attempt.abort(new E_JOB_CANCELLED())
    }
  }

  #host(runtime: Runtime): AttemptHost {
    const { store } = this.#backend
    return {
      backend: this.#backend,
      immediateRetries: this.#immediateRetries,
      executed: () => {},
      reportProgress: async ({ job: { id, queue }, token }, progress) => {
        await store.renew([{ id, queue, token, blame: 'shared', progress }], ENDLESS_LEASE_MS)
      },
      settle: async (settlement) => {
        const { applied, finishedChains } = await store.exchange([settlement], null)
        runtime.events.chainsFinished(finishedChains)
        return applied[0] ? 'applied' : 'stale'
      },
    }
  }
}
