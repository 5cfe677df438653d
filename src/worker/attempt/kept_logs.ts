import type { HeldJob } from './types.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import { untraced } from '../../support/untraced.ts'
import { warnOnce } from '../../support/warn_once.ts'
import { LogKeeper } from '../../insight/log_keeper.ts'
import { reasonOf } from '../../support/safe_error.ts'
import type { JobContext } from '../../jobs/context/job_context.ts'
import { encryptsValues } from '../../jobs/payloads/encryption.ts'
import type { JobStore, Note, Outcome } from '../../stores/contract/main.ts'
import type { ResolvedOptions } from '../../jobs/definition/option_resolver.ts'

/** Whether the job is still stored after this outcome. */
export function keepsJob(outcome: Outcome): boolean {
  if (outcome.type === 'continue') return outcome.keepStep
  return !('retention' in outcome) || outcome.retention !== null
}

/** The `keepLogs` of one attempt. A log that cannot be kept is warned of, and costs the job nothing. */
export class KeptLogs {
  #runtime: Runtime
  #held: HeldJob
  #encrypts: boolean
  #keeper: LogKeeper | null

  constructor(runtime: Runtime, held: HeldJob, context: JobContext, options: ResolvedOptions) {
    this.#runtime = runtime
    this.#held = held
    this.#encrypts = encryptsValues(held.job, options)
    this.#keeper = LogKeeper.tap(context.logger, options.keptLogLines)
    if (!this.#keeper) this.#warn("the queue's logger is disabled, or is not Pino")
  }

  /** Takes the lines so far, and returns a function that stores them while the claim holds. */
  take(): ((store: JobStore) => Promise<void>) | null {
    const { job, token } = this.#held
    let note: Note | null | undefined
    try {
      note = this.#keeper?.toNote(job, this.#encrypts)
    } catch (error) {
      this.#warn(reasonOf(error))
    }
    if (!note) return null
    const claim = { id: job.id, queue: job.queue, token }
    return async (store) => {
      // A log is no progress: a job that logs and then kills its worker must still run out of stalls.
      await untraced(() => store.saveNotes(claim, [note], false)).catch((error: unknown) =>
        this.#warn(reasonOf(error))
      )
    }
  }

  #warn(reason: string): void {
    warnOnce(
      this.#runtime.logger,
      {},
      `Cannot keep the logs of "${this.#held.job.name}": ${reason}`
    )
  }
}
