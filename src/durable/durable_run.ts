import { Flow } from './flow.ts'
import { Mistakes } from './mistakes.ts'
import { JobNotes } from './job_notes.ts'
import { scopeStorage } from './scope.ts'
import type { DurableHost } from './host.ts'
import { E_NOT_IN_JOB } from '../jobs/errors.ts'
import { E_INVALID_CHECKPOINT } from './errors.ts'
import { listenerScope } from '../jobs/context/listener_scope.ts'
import { attemptOf, JobContext } from '../jobs/context/job_context.ts'

/** The state of one attempt's checkpoints and receives, made when it first uses one. */
export class DurableRun {
  readonly flow: Flow
  readonly notes: JobNotes
  readonly mistakes = new Mistakes()
  readonly checkpointNames = new Set<string>()

  /** By key id. */
  readonly receiveCounts = new Map<string, number>()

  /** The last receive to ask the store, while it has no reply. */
  asking?: Promise<unknown>

  /** Some receive of this attempt found no message. */
  foundEmpty = false

  constructor(readonly host: DurableHost) {
    this.flow = new Flow(host, this.mistakes)
    this.notes = new JobNotes(host, this.mistakes)
  }

  /** `what` is the call, for the error. */
  static current(what: string): DurableRun {
    const context = JobContext.get()
    if (!context || listenerScope.getStore()) throw new E_NOT_IN_JOB([what])
    return (attemptOf(context, what) as unknown as { useDurable(): DurableRun }).useDurable()
  }

  /** `complete()` ends the claim, so all else comes first. */
  async beforeComplete(): Promise<void> {
    const scope = scopeStorage.getStore()
    if (scope) {
      throw this.misuse(
        `called complete() inside the checkpoint "${scope.checkpoint}". Call it last, or use checkpoint.transaction()`
      )
    }
    await this.flow.finish()
  }

  misuse(problemAndFix: string, Kind = E_INVALID_CHECKPOINT): Error {
    return this.mistakes.add(new Kind([this.host.job.name, problemAndFix]))
  }

  /** The call would wait for that transaction, which waits for it and keeps every other writer out. */
  refuseIfLockedOut(what: string, Kind = E_INVALID_CHECKPOINT): void {
    if (!this.host.locksStoreAround(scopeStorage.getStore())) return
    throw this.misuse(
      `called ${what} while its own transaction was open, which on SQLite holds the only writer. Call it outside, or use checkpoint.transaction()`,
      Kind
    )
  }

  refuseIfOver(what: string, Kind = E_INVALID_CHECKPOINT): void {
    if (!this.host.isOver() || this.flow.stopReason) return
    throw this.misuse(
      `called ${what} after its attempt had ended, or in or after complete(). Await it in execute(), before complete()`,
      Kind
    )
  }
}
