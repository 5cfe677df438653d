import type { Sieve } from './sieve.ts'
import { toChainInfo } from './records.ts'
import { checkName } from '../support/checks.ts'
import type { ChainFilter, ChainInfo } from './insight_types.ts'
import { checkFilter, checkOneOf, listOf, type CheckedFilter } from './input.ts'
import type {
  ChainState,
  ChainSummary,
  JobState,
  JobStore,
  JobSummary,
} from '../stores/contract/main.ts'

/** A chain's state is that of its latest step, so the lists of jobs serve as its index. */
const STEP_STATES: Record<ChainState, JobState[]> = {
  failed: ['failed'],
  running: ['active', 'blocked', 'pending', 'delayed'],
  cancelled: ['cancelled'],
  completed: ['completed'],
}
const CHAIN_STATES = Object.keys(STEP_STATES) as ChainState[]

export function checkChainFilter({ state, name }: ChainFilter): CheckedFilter {
  const wanted = listOf(state, 'state')?.map((one) => checkOneOf(one, 'state', CHAIN_STATES))
  const states = CHAIN_STATES.filter((one) => wanted?.includes(one) ?? true)
  return {
    ...checkFilter(
      {},
      states.flatMap((one) => STEP_STATES[one])
    ),
    chains: { name: name === undefined ? undefined : checkName(name, 'name') },
  }
}

/** Passes the steps that are the latest of a chain with this entry step, or of any. */
export class LatestSteps implements Sieve {
  #store: JobStore
  #name: string | undefined
  #byStepId = new Map<string, ChainSummary>()

  constructor(store: JobStore, name: string | undefined) {
    this.#store = store
    this.#name = name
  }

  async sift(steps: JobSummary[]): Promise<boolean[]> {
    const chains = await this.#store.getChainSummaries(steps.map(({ chainId }) => chainId!))
    for (const chain of chains) {
      if (chain.name === (this.#name ?? chain.name)) this.#byStepId.set(chain.currentJobId, chain)
    }
    return steps.map(({ id }) => this.#byStepId.has(id))
  }

  /** Of a step that it has passed. */
  chainOf(step: JobSummary): ChainInfo {
    return toChainInfo(this.#byStepId.get(step.id)!, step)
  }
}
