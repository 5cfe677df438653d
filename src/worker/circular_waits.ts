import { hasCode } from '../support/errors.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { queuesWith } from '../jobs/queues_with.ts'
import { untraced } from '../support/untraced.ts'
import { E_CIRCULAR_WAIT } from '../chains/cycles.ts'
import type { JobStore, JobSummary } from '../stores/contract/main.ts'

const CALLS_PER_ROUND = 100
const PAGE = 1000

/** A million jobs may be blocked by keys or messages, and reading past them must not slow the queue. */
const LISTING_MS_PER_ROUND = 25

/** Yields after each call to the store, so that a search can stop there and go on next round. */
type Search = AsyncGenerator<void, void>

/**
 * Finds and fails the chains that wait for each other. A step is checked as it is made, but that
 * check is short, and cannot see a step that another worker is storing at the same instant.
 */
export class CircularWaits {
  #runtime: Runtime
  #store: JobStore
  #search?: Search
  #listingMs = 0

  constructor(runtime: Runtime, store: JobStore) {
    this.#runtime = runtime
    this.#store = store
  }

  /** Goes on from where the last round stopped. */
  async round(): Promise<void> {
    const search = (this.#search ??= this.#searchStore())
    this.#listingMs = 0
    try {
      for (let calls = 0; calls < CALLS_PER_ROUND; calls++) {
        const { done } = await untraced(() => search.next())
        if (done) return void (this.#search = undefined)
      }
    } catch (error) {
      // An adapter that cannot list jobs has no chains either.
      if (!hasCode(error, 'E_UNSUPPORTED_FEATURE')) throw error
    }
  }

  async *#searchStore(): Search {
    for (const queue of await queuesWith(this.#store, ['blocked'])) yield* this.#searchQueue(queue)
  }

  async *#searchQueue(queue: string): Search {
    let cursor: string | undefined
    do {
      while (this.#listingMs >= LISTING_MS_PER_ROUND) yield
      const startedAt = performance.now()
      const query = { queue, state: 'blocked', stepsOnly: true, cursor, limit: PAGE } as const
      const page = await this.#store.listJobs(query)
      this.#listingMs += performance.now() - startedAt
      yield

      // A first step can wait only for older chains, so every circle has a later step in it.
      const visited = new Set<string>()
      for (const { job } of page.items) {
        if (job.step > 0 && job.blockerCount > 0) yield* this.#searchFrom(job, visited)
      }
      cursor = page.cursor ?? undefined
    } while (cursor)
  }

  /** Depth first, towards the steps that wait for this one's chain. */
  async *#searchFrom(start: JobSummary, visited: Set<string>): Search {
    const path = new Set<string>()
    const trail = [{ step: undefined as JobSummary | undefined, waiting: [start] }]
    for (let last = trail.at(-1); last; last = trail.at(-1)) {
      const step = last.waiting.pop()
      if (!step) {
        path.delete(trail.pop()!.step?.id ?? '')
      } else if (path.has(step.id)) {
        return this.#fail(step, last.step!.chainId!)
      } else if (!visited.has(step.id)) {
        visited.add(step.id)
        path.add(step.id)
        const dependents = await this.#store.getDependents(step.chainId!, PAGE)
        trail.push({ step, waiting: dependents.filter(({ state }) => state === 'blocked') })
        yield
      }
    }
  }

  /** The rest of the circle waits for this step's chain, and so fails with it. */
  async #fail(step: JobSummary, blockerId: string): Promise<void> {
    const { logger, events, settings } = this.#runtime
    const { name, message, code } = new E_CIRCULAR_WAIT([step.name, blockerId])
    const error = { attempt: step.attempts + 1, at: await this.#store.now(), name, message, code }
    const { outcomes, finishedChains } = await this.#store.changeJobs([step.id], {
      type: 'fail',
      error,
      keepMs: settings.chains.keepFailedMs,
    })
    if (outcomes[0] !== 'done') return
    logger.error({ jobName: step.name, jobId: step.id, chainId: step.chainId }, message)
    events.chainsFinished(finishedChains)
  }
}
