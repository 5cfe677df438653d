import { E_CHAIN_REFUSED } from './errors.ts'
import { untraced } from '../support/untraced.ts'
import { wholeNumber } from '../support/checks.ts'
import type { ChainLocation } from './chain_location.ts'
import { readSteps, type ChainStep } from './chain_steps.ts'
import { readProgress, type ChainProgress } from './chain_progress.ts'
import { describeChain, missingChain } from './chain_ending.ts'
import { chainResult, rolledBack, UNCOMMITTED, type ResultOptions } from './chain_result.ts'
import type {
  ChainState,
  ChangeOutcome,
  DedupOutcome,
  JobChange,
  JobStore,
  StoredChain,
} from '../stores/contract/main.ts'

const DEPENDENTS_NAMED = 3

type Action = 'cancel' | 'retry' | 'delete'

let readLocation: (value: object) => ChainLocation | undefined

/** A started chain. `Name` is its entry step's. */
export class ChainHandle<Name extends string = string, Output = unknown> {
  static {
    readLocation = (value) => (#location in value ? value.#location : undefined)
  }

  readonly name: Name

  #location: ChainLocation

  /** @internal */
  constructor(location: ChainLocation) {
    this.name = location.name as Name
    this.#location = location
  }

  /** For a duplicate, the id of the chain that already existed. */
  get id(): string {
    return this.#location.id
  }

  /** Set by a start with `dedup`. Anything but `added` means that the chain already existed. */
  get deduped(): DedupOutcome | undefined {
    return this.#location.deduped
  }

  /** Waits for the chain to end, and gives the output of its last step. */
  result(options: ResultOptions = {}): Promise<Output> {
    return chainResult(this.#location, options) as Promise<Output>
  }

  async status(): Promise<ChainState> {
    const chain = await this.#use('read', (store) => this.#chainIn(store))
    return chain.state
  }

  /** The steps so far, in order: all of them, or `limit` from the position `from`. */
  async steps(range: { from?: number; limit?: number } = {}): Promise<ChainStep[]> {
    const from = wholeNumber(range.from ?? 0, 'steps() from', 0, 2 ** 31 - 1)
    const limit = wholeNumber(range.limit ?? Number.MAX_SAFE_INTEGER, 'steps() limit', 1)
    return this.#use('read', async (store) => {
      const steps = await readSteps(store, this.id, from, limit)
      if (steps.length === 0) await this.#chainIn(store)
      return steps
    })
  }

  /** Counts the blockers of the latest step that has any. All zero if there is none yet. */
  progress(): Promise<ChainProgress> {
    return this.#use('read', async (store) => {
      const read = async () => readProgress(store, await this.#chainIn(store))
      const progress = (await read()) ?? (await read())
      if (!progress) throw missingChain(this)
      return progress
    })
  }

  /** Stops a running chain, aborts its step's signal, and fails the chains that need it to complete. */
  cancel(): Promise<void> {
    const keepMs = this.#location.runtime.settings.chains.keepFailedMs
    return this.#change('cancel', { type: 'cancel', keepMs })
  }

  /** Resumes a failed or cancelled chain at its last step, and the chains that failed with it. */
  retry(): Promise<void> {
    return this.#change('retry', { type: 'retry' })
  }

  /** Removes the chain and its steps, unless a step is running or another chain needs it. */
  delete(): Promise<void> {
    return this.#change('delete', { type: 'remove' })
  }

  toJSON(): { id: string; name: Name } {
    return { id: this.id, name: this.name }
  }

  async #use<T>(action: Action | 'read', call: (store: JobStore) => Promise<T>): Promise<T> {
    const { commit, backend, arrive } = this.#location
    if (commit?.wasRolledBack) throw rolledBack(this.#location)
    if (commit?.isOpen) throw new E_CHAIN_REFUSED([action, describeChain(this), UNCOMMITTED])
    if (arrive) await untraced(arrive)
    return untraced(() => call(backend.store))
  }

  async #chainIn(store: JobStore): Promise<StoredChain> {
    const chain = await store.getChain(this.id)
    if (!chain) throw missingChain(this)
    return chain
  }

  async #change(action: Action, change: JobChange): Promise<void> {
    const result = await this.#use(action, (store) => store.changeChain(this.id, change))
    this.#location.runtime.events.chainsFinished(result.finishedChains)

    const [outcome] = result.outcomes
    if (outcome === 'done') return
    if (outcome === 'missing') throw missingChain(this)
    const reason = await this.#use(action, (store) => this.#explain(store, action, outcome))
    throw new E_CHAIN_REFUSED([action, describeChain(this), reason])
  }

  async #explain(store: JobStore, action: Action, outcome: ChangeOutcome): Promise<string> {
    if (outcome === 'pinned') {
      const dependents = await store.getDependents(this.id, DEPENDENTS_NAMED)
      const names = dependents.map(({ name, chainId }) => `"${name}" in the chain ${chainId}`)
      return `it blocks steps that have not completed, such as ${names.join(', ')}. Delete those chains first, or let them complete`
    }
    if (action === 'delete') return 'one of its steps is running. Cancel it first'

    const chain = await this.#chainIn(store)
    if (outcome === 'blocker_failed') {
      const job = await store.getJob(chain.currentJobId)
      const blocker = job?.failedBlockerId ? `its blocker ${job.failedBlockerId}` : 'a blocker'
      return `${blocker} has failed, is cancelled or is gone. Retry that chain instead`
    }
    const allowed = action === 'cancel' ? 'running' : 'failed or cancelled'
    return `its status is "${chain.state}", and this needs a ${allowed} chain`
  }
}

/** Undefined for anything but a handle. */
export function locationOf(value: unknown): ChainLocation | undefined {
  return typeof value === 'object' && value !== null ? readLocation(value) : undefined
}
