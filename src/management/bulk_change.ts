import { setImmediate as nextTurn } from 'node:timers/promises'

import { whyRefused } from './reasons.ts'
import { JobLister } from './job_lister.ts'
import type { Sieve } from './sieve.ts'
import type { JobAction } from './actions.ts'
import type { CheckedFilter } from './input.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { BulkChangeOptions, BulkChangeResult, ChangeCounts } from './types.ts'
import type { ChangeOutcome, JobChange, JobStore, JobSummary } from '../stores/contract/main.ts'

const BATCH_SIZE = 500
const SEARCH_MS = 250
const REFUSALS_EXPLAINED = 20

type Refusal = Exclude<ChangeOutcome, 'done'>

interface Target {
  id: string

  /**
   * The refusal that would only mean that another change did the work: a chain is deleted with its
   * steps, and a blocker's retry revives the steps that it failed.
   */
  doneIf?: Refusal
}

/** One change to any number of jobs, a batch at a time. */
export class BulkChange {
  #runtime: Runtime
  #store: JobStore
  #action: JobAction
  #options: BulkChangeOptions
  #counts: ChangeCounts = { done: 0, missing: 0, wrong_state: 0, blocker_failed: 0, pinned: 0 }
  #refused: [id: string, outcome: Refusal][] = []
  #aborted = false

  /** A job may leave the filter's states between being listed and being changed. */
  #onlyIn?: JobChange['onlyIn']

  /** Refused because of another job, which this change may yet reach. */
  #heldBack = new Map<string, Refusal>()

  constructor(runtime: Runtime, store: JobStore, action: JobAction, options: BulkChangeOptions) {
    this.#runtime = runtime
    this.#store = store
    this.#action = action
    this.#options = options
  }

  async ofIds(ids: string[]): Promise<BulkChangeResult> {
    const canAffectOthers = ids.length > 1 && ['retry', 'delete'].includes(this.#action)
    const targets: Target[] = []
    for (const id of new Set(ids)) {
      if (this.#mustStop()) break
      const job = canAffectOthers ? await this.#store.getJob(id) : null
      targets.push(job ? this.#target(job) : { id })
      if (targets.length === BATCH_SIZE) await this.#apply(targets.splice(0))
    }
    await this.#applyAll(targets)
    return this.#finish()
  }

  /** Leaves out what was dispatched since it began, or has failed or been delayed again. So it ends. */
  async ofFilter(filter: CheckedFilter, sieve?: Sieve): Promise<BulkChangeResult> {
    this.#onlyIn = filter.states
    const began = await this.#store.now()
    const isOld = (job: JobSummary): boolean =>
      (this.#action === 'retry' ? job.finishedAt! : job.createdAt) <= began

    // A job that is delayed again comes back later in the list, with no time that shows it.
    const released = new Set<string>()

    const lister = new JobLister(this.#store, filter, undefined, sieve)
    do {
      if (this.#mustStop()) break
      const listed = await lister.read(BATCH_SIZE, SEARCH_MS)
      const jobs = listed.filter((job) => isOld(job) && !released.has(job.id))
      if (this.#action === 'runNow') for (const { id } of jobs) released.add(id)
      await this.#apply(jobs.map((job) => this.#target(job)))
    } while (lister.position)
    return this.#finish()
  }

  #target({ id, chainId, failedBlockerId }: JobSummary): Target {
    if (this.#action === 'delete' && chainId !== null) return { id, doneIf: 'missing' }
    if (this.#action === 'retry' && failedBlockerId !== null) return { id, doneIf: 'wrong_state' }
    return { id }
  }

  async #applyAll(targets: Target[]): Promise<void> {
    for (let at = 0; at < targets.length && !this.#mustStop(); at += BATCH_SIZE) {
      await this.#apply(targets.slice(at, at + BATCH_SIZE))
    }
  }

  async #apply(targets: Target[]): Promise<void> {
    if (targets.length > 0) {
      const ids = targets.map(({ id }) => id)
      const { outcomes, finishedChains } = await this.#store.changeJobs(ids, this.#change())
      this.#runtime.events.chainsFinished(finishedChains)

      targets.forEach(({ id, doneIf }, index) => {
        const outcome = outcomes[index]
        this.#heldBack.delete(id)
        if (outcome === 'pinned' || outcome === 'blocker_failed') this.#heldBack.set(id, outcome)
        else this.#count(id, outcome === doneIf ? 'done' : outcome)
      })
    }
    this.#options.onProgress?.({ ...this.#counts })

    // SQLite and the memory store answer without yielding, which would hold up the whole process.
    await nextTurn()
  }

  #change(): JobChange {
    const action = this.#action
    const onlyIn = this.#onlyIn
    if (action !== 'cancel') return { type: action === 'delete' ? 'remove' : action, onlyIn }
    return { type: 'cancel', keepMs: this.#runtime.settings.chains.keepFailedMs, onlyIn }
  }

  #count(id: string, outcome: ChangeOutcome): void {
    this.#counts[outcome]++
    if (outcome !== 'done' && this.#refused.length < REFUSALS_EXPLAINED) {
      this.#refused.push([id, outcome])
    }
  }

  #mustStop(): boolean {
    return (this.#aborted ||= this.#options.signal?.aborted ?? false)
  }

  async #finish(): Promise<BulkChangeResult> {
    await this.#retryHeldBack()
    for (const [id, outcome] of this.#heldBack) this.#count(id, outcome)

    const refusals = []
    for (const [id, outcome] of this.#refused) {
      const reason = await whyRefused(this.#store, this.#action, id, outcome)
      refusals.push({ id, outcome, reason })
    }
    return { counts: this.#counts, refusals, aborted: this.#aborted }
  }

  /** Each round frees a layer of dependencies. Ids sort by age, and a blocker is older than its step. */
  async #retryHeldBack(): Promise<void> {
    const deleting = this.#action === 'delete'
    for (let doneBefore = 0; this.#counts.done > doneBefore && this.#heldBack.size > 0;) {
      doneBefore = this.#counts.done
      const ids = [...this.#heldBack.keys()].sort()
      if (deleting) ids.reverse()
      await this.#applyAll(ids.map((id) => ({ id, doneIf: deleting ? 'missing' : 'wrong_state' })))
    }
  }
}
