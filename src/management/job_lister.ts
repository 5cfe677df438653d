import type { CheckedFilter } from './input.ts'
import { MERGED_QUEUES, type ListPosition } from './list_position.ts'
import { isFinished } from '../stores/contract/main.ts'
import type { JobPage, JobState, JobStore, JobSummary } from '../stores/contract/main.ts'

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
  #state: JobState
  #lastQueue: string
  #lanes: Lane[]
  #occupied?: Promise<(state: JobState) => string[]>

  constructor(store: JobStore, filter: CheckedFilter, from?: ListPosition) {
    this.#store = store
    this.#filter = filter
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
   * Fewer than `limit` come back only at the end, or when a search for a name or group has taken
   * `searchMs`. What it found is then handed out, though a queue still unsearched may hold earlier jobs.
   */
  async read(limit: number, searchMs: number): Promise<JobSummary[]> {
    const searching = this.#filter.name !== undefined || this.#filter.groupId !== undefined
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
    const { name, groupId } = this.#filter
    const list = { queue: lane.queue, state: this.#state, cursor: lane.cursor ?? undefined }
    const page = await this.#store.listJobs({ ...list, name, groupId, limit })
    lane.unread = page.items
    lane.cursorAfterUnread = page.cursor
    lane.reachedEnd = page.cursor === null
    if (isDry(lane)) lane.cursor = page.cursor

    // To the back, so that a search gives each queue its turn.
    this.#lanes = [...this.#lanes.filter((other) => other !== lane), lane]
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
