import { PRIORITY_SPAN } from '../operations/placement.ts'
import type { ClaimRequest } from '../../contract/main.ts'

/** Pending jobs of a queue from one `(sort_key, seq)` up to, and not including, another. */
export interface IndexRange {
  queue: string
  fromKey: number
  fromSeq: number
  toKey: number
  toSeq: number
}

/** A job's place in the index of pending jobs. */
export interface Position {
  queue: string
  sortKey: number
  seq: number
}

interface Trail extends Position {
  /** Jobs claimed in a row by batches that came back full. */
  streak: number
  readFromHeadAt: number

  /** How long the last two reads from the head spent on dead entries, if the server can tell. */
  wadedMs: number[]
}

/** How long claims may go on without reading from the head. */
type Pace = (trail: Trail) => number

const END = Number.MAX_SAFE_INTEGER

/** On PostgreSQL, the longer the streak, the more a read from the head costs. */
export const BY_STREAK: Pace = ({ streak }) =>
  streak < 2000 ? 0 : Math.min(1000, 50 + streak / 500)

/**
 * InnoDB purges within moments unless a session holds an old snapshot, so this goes by what the reads
 * cost, and gives them a tenth of the time. One slow read may only have been a busy server.
 */
export const BY_COST: Pace = ({ streak, wadedMs }) => {
  const costMs = Math.min(...wadedMs)
  return streak < 100 || costMs < 1 ? 0 : Math.min(10_000, costMs * 9)
}

/**
 * Until it is vacuumed or purged, an index keeps an entry for every job claimed, and a claim from the
 * head of a long backlog wades through them all. So in a backlog a claim resumes where the last one
 * ended. The part skipped is read last, so a short batch still means an empty queue. A job that enters
 * that part waits for the next read from the head.
 */
export class ClaimRanges {
  #trails = new Map<string, Trail>()
  #pace: Pace

  constructor(pace: Pace) {
    this.#pace = pace
  }

  /** Undefined when it is time to read from the head. */
  resumeAt(queue: string): Position | undefined {
    const trail = this.#trails.get(queue)
    if (!trail) return undefined
    const now = performance.now()
    if (now - trail.readFromHeadAt < this.#pace(trail)) return trail
    trail.readFromHeadAt = now
    return undefined
  }

  /** Higher priorities still come first, for a server that stops at a range's end among dead entries. */
  for(request: ClaimRequest | null): IndexRange[] {
    return [...new Set(request?.queues)].flatMap((queue) => {
      const range = (fromKey: number, fromSeq: number, toKey: number, toSeq: number) => {
        return { queue, fromKey, fromSeq, toKey, toSeq }
      }
      const resumed = this.resumeAt(queue)
      if (!resumed) return range(-END, 0, END, 0)
      const { sortKey, seq } = resumed
      const head = sortKey - (sortKey % PRIORITY_SPAN)
      return [range(-END, 0, head, 0), range(sortKey, seq, END, 0), range(head, 0, sortKey, seq)]
    })
  }

  /** `wadedMs` is given if `last` was read from the head. */
  record(request: ClaimRequest, count: number, last: Position | undefined, wadedMs?: number): void {
    if (!last || count < request.limit) {
      for (const queue of request.queues) this.#trails.delete(queue)
      return
    }
    const { queue, sortKey, seq } = last
    const trail = this.#trails.get(queue) ?? { streak: 0, readFromHeadAt: 0, wadedMs: [0, 0] }
    if (wadedMs !== undefined) {
      trail.wadedMs = [trail.wadedMs[1], wadedMs]
      trail.readFromHeadAt = performance.now()
    }
    this.#trails.set(queue, { ...trail, queue, sortKey, seq, streak: trail.streak + count })
  }
}
