import { AsyncResource } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'

import type { DedupResult, JobBatch } from './contract/main.ts'

/** What one shared write holds at most. It fits the smallest request limit of any server. */
const MOST_JOBS = 200
const MOST_CHARACTERS = 128 * 1024

/** A write that takes longer than this holds back no other, so each still fails in its own time. */
const LONGEST_WAIT_MS = 1000

/** Fewer are not worth two writes. */
const SMALLEST_HALF = 10

type Result = DedupResult | null

export interface BatchWriter {
  /** Whether the server applies writes in the order sent, so that two can be in flight. */
  readonly keepsOrder: boolean
  mayShare(batch: JobBatch): boolean
  alone(batch: JobBatch): Promise<Result>

  /**
   * Stores the first of them, in order, and returns their results. It stops short if the server
   * objects to something, and rejects only with what is true of them all, such as an outage.
   */
  together(batches: JobBatch[]): Promise<Result[]>
}

/** A write runs in the async context of its first dispatch, not in that of an earlier caller. */
class Waiting extends AsyncResource {
  resolve!: (result: Result) => void
  reject!: (error: unknown) => void
  readonly result = new Promise<Result>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })

  constructor(readonly batch: JobBatch) {
    super('queue.dispatch')
  }
}

function charactersOf({ items, name, queue, groupId, meta }: JobBatch): number {
  const each = name.length + queue.length + (groupId?.length ?? 0) + meta.length
  return items.reduce((sum, { payload, key }) => sum + each + payload.length + (key ? 600 : 0), 0)
}

/** Lets the dispatches that arrive while one is in flight share the next write, in their order. */
export class Coalescer {
  #writer: BatchWriter
  #waiting: Waiting[] = []
  #inFlight = 0
  #isGathering = false
  #timer?: NodeJS.Timeout

  constructor(writer: BatchWriter) {
    this.#writer = writer
  }

  get #freeLanes(): number {
    return (this.#writer.keepsOrder ? 2 : 1) - this.#inFlight
  }

  enqueue(batch: JobBatch): Promise<Result> {
    if (batch.items.length > MOST_JOBS || !this.#writer.mayShare(batch)) {
      if (this.#writer.keepsOrder) this.flush()
      return this.#writer.alone(batch)
    }
    if (this.#inFlight === 0 && !this.#isGathering) return this.#track(this.#writer.alone(batch))

    const waiting = new Waiting(batch)
    this.#waiting.push(waiting)
    if (this.#freeLanes > 0) this.#gather()
    else this.#timer ??= setTimeout(this.flush, LONGEST_WAIT_MS)
    return waiting.result
  }

  /** Sends all that wait, whatever is in flight. */
  flush = (): void => {
    while (this.#waiting.length > 0) this.#sendFirst(MOST_JOBS)
    this.#stopTimer()
  }

  /** Lets those who are told of a write together dispatch again together. This waits for no I/O. */
  #gather(): void {
    if (!this.#isGathering) process.nextTick(this.#sendGathered)
    this.#isGathering = true
  }

  /** In halves, if it can, so that the server works on one while the callers of the other go on. */
  #sendGathered = (): void => {
    this.#isGathering = false
    const share = Math.max(SMALLEST_HALF, Math.ceil(this.#waiting.length / this.#freeLanes))
    while (this.#waiting.length > 0 && this.#freeLanes > 0) this.#sendFirst(share)
    this.#stopTimer()
    if (this.#waiting.length > 0) this.#timer = setTimeout(this.flush, LONGEST_WAIT_MS)
  }

  #stopTimer(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  #sendFirst(most: number): void {
    let [jobs, characters] = [0, 0]
    const end = this.#waiting.findIndex(({ batch }, at) => {
      jobs += batch.items.length
      characters += charactersOf(batch)
      return at === most || (at > 0 && (jobs > MOST_JOBS || characters > MOST_CHARACTERS))
    })
    const group = this.#waiting.splice(0, end === -1 ? Infinity : end)
    group[0].runInAsyncScope(() => void this.#track(this.#write(group)))
  }

  #track<Value>(writing: Promise<Value>): Promise<Value> {
    this.#inFlight++
    void writing.then(this.#landed, this.#landed)
    return writing
  }

  #landed = (): void => {
    this.#inFlight--
    if (this.#waiting.length > 0) this.#gather()
  }

  /** Whatever the shared write left is written alone, and so meets its own error or none. */
  async #write(group: Waiting[]): Promise<void> {
    let results: Result[] = []
    try {
      if (group.length > 1) results = await this.#writer.together(group.map(({ batch }) => batch))
    } catch (error) {
      return group.forEach(({ reject }) => reject(error))
    }

    // Replies that come together are handled in turn, or both lanes would wait on the server at once.
    if (results.length > 0 && this.#isGathering) await nextTurn()
    if (results.length > 0) this.#gather()
    results.forEach((result, at) => group[at].resolve(result))
    await this.#writeEach(group.slice(results.length))
  }

  /** In turn, to keep their order, unless the server has stopped answering. */
  async #writeEach(group: Waiting[]): Promise<void> {
    const until = performance.now() + LONGEST_WAIT_MS
    for (const one of group) {
      const alone = () => this.#writer.alone(one.batch)
      const writing = one.runInAsyncScope(alone).then(one.resolve, one.reject)
      if (!this.#writer.keepsOrder && performance.now() < until) await writing
    }
  }
}
