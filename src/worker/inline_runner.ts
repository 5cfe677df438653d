import { Activity } from './activity.ts'
import { E_JOB_CANCELLED } from './errors.ts'
import { Attempt } from './attempt/attempt.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { safeError } from '../support/safe_error.ts'
import { resolvesWithin } from '../support/timers.ts'
import type { AttemptHost, AttemptReport, Escape } from './attempt/types.ts'
import type { ClaimedJob, ClaimRequest, Signal } from '../stores/contract/main.ts'
import { StartCounter } from '../limits/start_counter.ts'

/** A store in memory dies with the process that holds its claims, so they need never expire. */
const ENDLESS_LEASE_MS = 1e15

const LAST_ATTEMPTS_MS = 5000

/** A test learns of an error that failed an attempt. Of any other, only its runner can tell it. */
const isUnseenByTest = ({ failsAttempt }: Escape): boolean => !failsAttempt

export type InlineTerms = Pick<ClaimRequest, 'workerId' | 'token' | 'leaseMs' | 'blame'>

/** Runs attempts with no worker, settling each straight away: for the sync driver and for tests. */
export class InlineRunner {
  readonly activity = new Activity()

  #backend: Backend
  #immediateRetries: number
  #isFatal: (escape: Escape) => boolean
  #starts?: StartCounter
  #claims = 0
  #running = new Map<Attempt, Promise<unknown>>()

  /** `isFatal` picks the escaped errors that go on to the process, there being no worker to stop. */
  constructor(backend: Backend, immediateRetries: number, isFatal = isUnseenByTest) {
    this.#backend = backend
    this.#immediateRetries = immediateRetries
    this.#isFatal = isFatal
  }

  /** For one claim. */
  newTerms(): InlineTerms {
    const token = `inline:${this.#claims++}`
    return { workerId: 'inline', token, leaseMs: ENDLESS_LEASE_MS, blame: 'shared' }
  }

  async run(runtime: Runtime, job: ClaimedJob, token: string): Promise<AttemptReport> {
    await runtime.prepareToRunJobs()
    const attempt = new Attempt(runtime, this.#host(runtime), { job, token })
    const ended = Promise.withResolvers<void>()
    this.#running.set(attempt, ended.promise)
    try {
      const report = await runtime.detached(() => attempt.run())
      this.activity.record(report)
      return report
    } finally {
      this.#running.delete(attempt)
      ended.resolve()
    }
  }

  hear(signal: Signal): void {
    if (signal.type !== 'cancel') return
    for (const attempt of this.#running.keys()) {
      if (attempt.context.jobId === signal.key) attempt.abort(new E_JOB_CANCELLED())
    }
  }

  /** As an uncaught exception of the app's, once the running attempts have ended. */
  async #raise(thrown: unknown): Promise<void> {
    await resolvesWithin(Promise.all(this.#running.values()), LAST_ATTEMPTS_MS)
    process.nextTick(() => {
      throw safeError(thrown)
    })
  }

  #host(runtime: Runtime): AttemptHost {
    const { store } = this.#backend
    return {
      backend: this.#backend,
      immediateRetries: this.#immediateRetries,
      keys: {
        starts: (this.#starts ??= new StartCounter(store, runtime.logger)),
        areEnforced: false,
      },
      isStopping: () => false,
      executed: () => {},
      escaped: (escape) => {
        if (this.#isFatal(escape)) runtime.detached(() => void this.#raise(escape.thrown))
      },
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
