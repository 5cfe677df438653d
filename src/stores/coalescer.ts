import { AsyncResource } from 'node:async_hooks'

import type { DedupResult, JobBatch } from './contract/main.ts'

/** What one shared write holds at most. It fits the smallest request limit of any server. */
const MOST_JOBS = 200
const MOST_CHARACTERS = 128 * 1024

/** A write that takes longer than this holds back no other, so each still fails in its own time. */
const LONGEST_WAIT_MS = 50

type Result = DedupResult | null

export interface BatchWriter {
  mayShare(batch: JobBatch): boolean
  alone(batch: JobBatch): Promise<Result>

  /**
   * Stores the first of them, in order, and returns their results. It stops short if the server
   * objects to something, and rejects only with what is true of them all, such as an outage.
   */
  together(batches: JobBatch[]): Promise<Result[]>
}

interface Waiting extends PromiseWithResolvers<Result> {
  batch: JobBatch
}

function charactersOf({ items, name, queue, groupId, meta }: JobBatch): number {
  const each = name.length + queue.length + (groupId?.length ?? 0) + meta.length
  return items.reduce((sum, { payload, key }) => sum + each + payload.length + (key ? 600 : 0), 0)
}

/** Lets the dispatches that arrive while one is in flight share the next write. */
export class Coalescer {
  #writer: BatchWriter
  #inFlight = 0
  #waiting: Waiting[] = []
  #jobs = 0
  #characters = 0
  #timer?: NodeJS.Timeout

  /** That of the first waiting dispatch, so that its write is not taken for an earlier caller's. */
  #scope?: AsyncResource

  constructor(writer: BatchWriter) {
    this.#writer = writer
  }

  enqueue(batch: JobBatch): Promise<Result> {
    if (this.#inFlight === 0 && this.#waiting.length === 0) {
      if (batch.items.length > MOST_JOBS) return this.#writer.alone(batch)
      return this.#track(this.#writer.alone(batch))
    }

    const isFew = batch.items.length <= MOST_JOBS && this.#writer.mayShare(batch)
    const characters = isFew ? charactersOf(batch) : Infinity
    const jobs = batch.items.length
    if (this.#jobs + jobs > MOST_JOBS || this.#characters + characters > MOST_CHARACTERS)
      this.flush()
    if (characters > MOST_CHARACTERS) return this.#writer.alone(batch)

    const waiting = Object.assign(Promise.withResolvers<Result>(), { batch })
    this.#waiting.push(waiting)
    this.#jobs += jobs
    this.#characters += characters
    this.#scope ??= new AsyncResource('queue.dispatch')
    this.#timer ??= setTimeout(this.flush, LONGEST_WAIT_MS)
    return waiting.promise
  }

  /** Sends those that wait, so that nothing that follows gets ahead of them. */
  flush = (): void => {
    const [group, scope] = [this.#waiting, this.#scope]
    if (!scope) return
    clearTimeout(this.#timer)
    this.#timer = this.#scope = undefined
    this.#waiting = []
    this.#jobs = this.#characters = 0
    scope.runInAsyncScope(() => void this.#track(this.#write(group)))
  }

  #track<Value>(writing: Promise<Value>): Promise<Value> {
    this.#inFlight++
    void writing.then(this.#landed, this.#landed)
    return writing
  }

  #landed = (): void => {
    this.#inFlight--
    this.flush()
  }

  /** Whatever the shared write left is written alone, and so meets its own error or none. */
  async #write(group: Waiting[]): Promise<void> {
    let results: Result[] = []
    try {
      if (group.length > 1) results = await this.#writer.together(group.map(({ batch }) => batch))
    } catch (error) {
      return group.forEach(({ reject }) => reject(error))
    }
    results.forEach((result, at) => group[at].resolve(result))
    const left = group.slice(results.length)
    await Promise.all(
      left.map((one) => this.#writer.alone(one.batch).then(one.resolve, one.reject))
    )
  }
}
