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

interface Trail {
  /** Jobs claimed in a row by batches that came back full. */
  streak: number
  sortKey: number
  seq: number
  readFromHeadAt: number
}

const LONG_STREAK = 2000
const END = Number.MAX_SAFE_INTEGER

/** The longer the streak, the more a read from the head costs. */
const headEveryMs = ({ streak }: Trail) => Math.min(1000, 50 + streak / 500)

/**
 * Until it is vacuumed, PostgreSQL's index keeps an entry for every job claimed, and a claim from
 * the head of a long backlog wades through them all. So in a backlog a claim resumes where the last
 * one ended. Higher priorities still come first, and the part skipped is read last, so a short batch
 * still means an empty queue. A job handed back into that part waits for the next read from the head.
 */
export class ClaimRanges {
  #trails = new Map<string, Trail>()

  for(request: ClaimRequest | null): IndexRange[] {
    const now = performance.now()
    return [...new Set(request?.queues)].flatMap((queue) => {
      const range = (fromKey: number, fromSeq: number, toKey: number, toSeq: number) => {
        return { queue, fromKey, fromSeq, toKey, toSeq }
      }
      const trail = this.#trails.get(queue)
      if (!trail || trail.streak < LONG_STREAK || now - trail.readFromHeadAt > headEveryMs(trail)) {
        if (trail) trail.readFromHeadAt = now
        return range(-END, 0, END, 0)
      }
      const { sortKey, seq } = trail
      const head = sortKey - (sortKey % PRIORITY_SPAN)
      return [range(-END, 0, head, 0), range(sortKey, seq, END, 0), range(head, 0, sortKey, seq)]
    })
  }

  record(request: ClaimRequest, count: number, last: Position | undefined): void {
    if (!last || count < request.limit) {
      for (const queue of request.queues) this.#trails.delete(queue)
      return
    }
    const { queue, sortKey, seq } = last
    const { streak = 0, readFromHeadAt = 0 } = this.#trails.get(queue) ?? {}
    this.#trails.set(queue, { sortKey, seq, readFromHeadAt, streak: streak + count })
  }
}
