import type { Sieve } from './sieve.ts'
import { checkLimit, type CheckedFilter } from './input.ts'
import { MERGED_QUEUES, readCursor, writeCursor, type ListPosition } from './list_position.ts'
import { isFinished } from '../stores/contract/main.ts'
import type { JobPage, JobQuery, JobState, JobStore, JobSummary } from '../stores/contract/main.ts'

const PAGE_SEARCH_MS = 50
const SIFTED_AT_ONCE = 250

/** One of the store's lists. */
interface Lane {
  queue: string
  unread: JobPage['items']

  /** Resumes after the last job handed out. */
  cursor: string | null

  /** Resumes after `unread`. */
  cursorAfterUnread: string | null
  reachedEnd: boolean
}

function comesFirst(state: JobState, a: JobSummary, b: JobSummary): boolean {
  if (isFinished(state)) return a.finishedAt! > b.finishedAt!
  if (state === 'pending' && a.priority !== b.priority) return a.priority < b.priority
  return a.dueAt < b.dueAt
}

const isDry = (lane: Lane): boolean => lane.unread.length === 0

/** Makes one list of the store's lists, of which there is one for each queue and state. */
export class JobLister {
  #store: JobStore
  #filter: CheckedFilter
  #sieve: Sieve | undefined
  #state: JobState
  #lastQueue: string
  #lanes: Lane[]
  #occupied?: Promise<(state: JobState) => string[]>

  constructor(store: JobStore, filter: CheckedFilter, from?: ListPosition, sieve?: Sieve) {
    this.#store = store
    this.#filter = filter
    this.#sieve = sieve
    this.#state = from?.state ?? filter.states[0]
    this.#lastQueue = from?.lastQueue ?? ''
    this.#lanes = from?.lanes.map(([queue, cursor]) => this.#lane(queue, cursor)) ?? []
  }

  /** After `read`. Null at the end. */
  get position(): ListPosition | null {
    if (this.#lanes.length === 0) return null
    const lanes = this.#lanes.map(({ queue, cursor }): [string, string | null] => [queue, cursor])
    return { state: this.#state, lastQueue: this.#lastQueue, lanes }
  }

  /**
   * Fewer than `limit` come back only at the end, or when a search has taken `searchMs`.
   * What it found is then handed out, though a queue still unsearched may hold earlier jobs.
   */
  async read(limit: number, searchMs: number): Promise<JobSummary[]> {
    const searching = (this.#sieve ?? this.#filter.name ?? this.#filter.groupId) !== undefined
    const deadline = searching ? performance.now() + searchMs : Infinity
    const jobs: JobSummary[] = []
    let late = false

    // Since the last read, jobs may have moved into a list that was empty.
    this.#occupied = undefined

    while ((await this.#hasLanes()) && jobs.length < limit) {
      const dry = this.#lanes.filter(isDry)
      if (dry.length > 0 && !late) {
        const refilled = searching ? dry.slice(0, 1) : dry
        await Promise.all(refilled.map((lane) => this.#refill(lane, limit - jobs.length)))
        late = performance.now() >= deadline
      } else if (dry.length < this.#lanes.length) {
        jobs.push(this.#takeFirst())
      } else {
        break
      }
    }
    return jobs
  }

  #lane(queue: string, cursor: string | null): Lane {
    return { queue, cursor, unread: [], cursorAfterUnread: cursor, reachedEnd: false }
  }

  async #refill(lane: Lane, limit: number): Promise<void> {
    const { name, groupId, chains } = this.#filter
    const list = { queue: lane.queue, state: this.#state, cursor: lane.cursor ?? undefined }
    const query = { ...list, name, groupId, stepsOnly: chains && true, limit }
    const page = await (this.#sieve
      ? this.#sifted(query, this.#sieve)
      : this.#store.listJobs(query))
    lane.unread = page.items
    lane.cursorAfterUnread = page.cursor
    lane.reachedEnd = page.cursor === null
    if (isDry(lane)) lane.cursor = page.cursor

    // To the back, so that a search gives each queue its turn.
    this.#lanes = [...this.#lanes.filter((other) => other !== lane), lane]
  }

  async #sifted(query: JobQuery, sieve: Sieve): Promise<JobPage> {
    const { items, cursor } = await this.#store.listJobs({ ...query, limit: SIFTED_AT_ONCE })
    const matches = items.length > 0 ? await sieve.sift(items.map(({ job }) => job)) : []
    return {
      items: items.filter((_, at) => matches[at]),
      cursor: matches.length < items.length ? items[matches.length - 1].cursor : cursor,
    }
  }

  #takeFirst(): JobSummary {
    const lane = this.#lanes
      .filter((one) => !isDry(one))
      .reduce((first, other) =>
        comesFirst(this.#state, other.unread[0].job, first.unread[0].job) ? other : first
      )
    const { job, cursor } = lane.unread.shift()!
    lane.cursor = isDry(lane) ? lane.cursorAfterUnread : cursor
    return job
  }

  /** Drops the lanes that have ended, and opens the next set when none is left. */
  async #hasLanes(): Promise<boolean> {
    this.#lanes = this.#lanes.filter((lane) => !(lane.reachedEnd && isDry(lane)))
    if (this.#lanes.length > 0) return true

    const queuesIn = await (this.#occupied ??= this.#findQueues())
    const { states } = this.#filter
    for (const state of states.slice(states.indexOf(this.#state))) {
      const after = state === this.#state ? this.#lastQueue : ''
      const queues = queuesIn(state).filter((queue) => queue > after)
      if (queues.length === 0) continue

      this.#lanes = queues.slice(0, MERGED_QUEUES).map((queue) => this.#lane(queue, null))
      this.#state = state
      this.#lastQueue = this.#lanes.at(-1)!.queue
      return true
    }
    return false
  }

  /** One count spares a call for each empty list. */
  async #findQueues(): Promise<(state: JobState) => string[]> {
    const { queues, states } = this.#filter
    if (queues?.length === 1 && states.length === 1) return () => queues

    const all = await this.#store.countJobs({ cap: 1 })
    const wanted = all.filter(({ queue }) => queues?.includes(queue) ?? true)
    return (state) => wanted.flatMap(({ queue, counts }) => (counts[state] > 0 ? queue : [])).sort()
  }
}

/** One page, which a search may leave short. */
export async function readPage(
  store: JobStore,
  filter: CheckedFilter,
  sieve: Sieve | undefined,
  { limit: given, cursor = null }: { limit?: number; cursor?: string | null }
): Promise<{ jobs: JobSummary[]; cursor: string | null; partial: boolean }> {
  const limit = checkLimit(given)
  const from = cursor === null ? undefined : readCursor(cursor, filter)
  const lister = new JobLister(store, filter, from, sieve)
  const jobs = await lister.read(limit, PAGE_SEARCH_MS)
  const { position } = lister
  return {
    jobs,
    cursor: position && writeCursor(position, filter),
    partial: position !== null && jobs.length < limit,
  }
}
