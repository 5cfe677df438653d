/** How long an empty queue that was found, and not named, is still polled. */
const KEPT_EMPTY_MS = 60_000

/** The queues that a worker serves: those it was given and, if it serves all, those found since. */
export class ServedQueues {
  names: string[]

  #lastSeen = new Map<string, number>()
  #given: ReadonlySet<string>

  constructor(
    given: string[],
    readonly all: boolean
  ) {
    this.names = [...given]
    this.#given = new Set(given)
  }

  has(queue: string): boolean {
    return this.#given.has(queue) || this.#lastSeen.has(queue)
  }

  /** Notes that the queue is in use, and returns whether this worker serves it. */
  admit(queue: string): boolean {
    if (this.#given.has(queue)) return true
    if (!this.all) return false
    if (!this.#lastSeen.has(queue)) this.names = [...this.names, queue]
    this.#lastSeen.set(queue, performance.now())
    return true
  }

  /** An app may use a queue for each tenant or import, and most are never used again. */
  forgetUnused(): void {
    const before = performance.now() - KEPT_EMPTY_MS
    for (const [queue, seenAt] of this.#lastSeen) if (seenAt < before) this.#lastSeen.delete(queue)
    this.names = [...this.#given, ...this.#lastSeen.keys()]
  }
}
