import { counted } from './timing.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { newJobId } from '../support/job_id.ts'
import { replaceStored, toStored } from './records.ts'
import { untraced } from '../support/untraced.ts'
import { decrypt, encrypt, isEncrypted } from '../jobs/payloads/encryption.ts'
import { announceDispatch } from '../jobs/dispatch/announce.ts'
import { prepareBatch, type PreparedBatch } from '../jobs/dispatch/prepare_batch.ts'
import { isFinished } from '../stores/contract/main.ts'
import type { ScheduleDefinition, StoredSchedule } from '../stores/contract/main.ts'

/** The job of one tick or one trigger, ready to be stored. */
export class ScheduledRun {
  #runtime: Runtime
  #home: Backend
  #target: Backend
  #prepared: PreparedBatch

  static async prepare(
    runtime: Runtime,
    home: Backend,
    { name, queue, priority, startsChain, payload: stored }: ScheduleDefinition,
    payload: unknown
  ): Promise<ScheduledRun> {
    const { registry } = runtime
    if (!registry.get(name) && queue === null) await registry.loadAll()

    // Without the class, the job goes where it was last declared to, for a worker that has it.
    const known = registry.get(name) !== undefined
    const declared = known ? {} : { queue: queue ?? undefined, priority: priority ?? undefined }
    const choices = { ...declared, encrypt: isEncrypted(stored) }
    const prepared = await prepareBatch(runtime, name, [payload], choices)
    if (!known) prepared.batch.startsChain ||= startsChain
    return new ScheduledRun(runtime, home, prepared)
  }

  private constructor(runtime: Runtime, home: Backend, prepared: PreparedBatch) {
    this.#runtime = runtime
    this.#home = home
    this.#target = prepared.adapter === undefined ? home : runtime.backend(prepared.adapter)
    this.#prepared = prepared
  }

  get jobId(): string {
    return this.#prepared.batch.items[0].id
  }

  /** As the job's options name it. */
  get adapter(): PreparedBatch['adapter'] {
    return this.#prepared.adapter
  }

  /** Whether the schedule's last job still waits, or has met only workers that lack its class. */
  async followsUnrunJob({ name, lastJobId }: ScheduleDefinition): Promise<boolean> {
    const job =
      lastJobId === null ? null : await untraced(() => this.#target.store.getJob(lastJobId))
    if (job?.name !== name) return false
    if (job.state === 'pending' || job.state === 'delayed') return true
    return job.state !== 'completed' && job.lastError?.code === 'E_JOB_NOT_FOUND'
  }

  /** Whether the schedule's last job, or the whole chain that it started, is unfinished. */
  async overlaps({ lastJobId }: ScheduleDefinition): Promise<boolean> {
    if (lastJobId === null) return false
    const { store } = this.#target
    if (this.#prepared.batch.startsChain) {
      const chain = await untraced(() => store.getChain(lastJobId))
      return chain?.state === 'running'
    }
    const job = await untraced(() => store.getJob(lastJobId))
    return job !== null && !isFinished(job.state)
  }

  /** Counts the run and stores its job. Null, with nothing changed, if someone else wrote first. */
  async commit(
    previous: StoredSchedule,
    definition: ScheduleDefinition,
    now: number
  ): Promise<ScheduleDefinition | null> {
    const result = counted(definition, now, this.jobId)

    // A schedule outlives keys and options, so each run brings its payload up to date with them.
    const { payload } = this.#prepared.batch.items[0]
    if (isEncrypted(payload)) result.payload = encrypt(decrypt(result.payload))
    const next = toStored(previous.id, result)
    const won =
      this.#target === this.#home
        ? await this.#storeTogether(previous, next)
        : await this.#storeApart(previous, next)
    if (won) this.#runtime.events.dispatched(this.#prepared)
    return won ? result : null
  }

  /** On `sync`, runs the job. */
  async afterCommit(): Promise<void> {
    await this.#target.afterDispatch?.(this.#prepared.batch)
  }

  async #storeTogether(previous: StoredSchedule, next: StoredSchedule): Promise<boolean> {
    // To a tracer, losing the tick to another worker is a duplicate that was skipped.
    const lost = await announceDispatch(this.#prepared, async (batch) => {
      const won = await this.#home.store.saveSchedule(next, previous.revision, batch)
      return won ? null : { outcome: 'skipped', jobId: this.jobId }
    })
    return lost === null
  }

  /** Two stores share no transaction, so a crash between the writes costs this run. */
  async #storeApart(previous: StoredSchedule, next: StoredSchedule): Promise<boolean> {
    if (!(await replaceStored(this.#home.store, previous, next))) return false
    try {
      await announceDispatch(this.#prepared, (batch) => this.#target.store.enqueue(batch))
      return true
    } catch (error) {
      await replaceStored(this.#home.store, next, { ...previous, revision: newJobId() })
      throw error
    }
  }
}
