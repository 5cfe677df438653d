import { setImmediate, setTimeout } from 'node:timers/promises'

/** The body of every job of every subject: it counts each run, so that a double or a loss shows. */
export class Tally {
  #now
  #workMs
  #runs
  #count = 0
  #firstAt
  #marks = new Map()
  #latencies = []
  #waiting
  #keys
  #mostHeap
  #faults = { overlaps: 0, misordered: 0 }

  /** With `checkKeys`, a job that starts beside another of its key, or out of turn, is a fault. */
  constructor({ highest = 0, workMs = 0, checkKeys = false, watchHeap = false }, now) {
    if (watchHeap) this.#mostHeap = 0
    if (checkKeys) this.#keys = new Map()
    this.#runs = new Uint8Array(highest)
    this.#workMs = workMs
    this.#now = now
  }

  async handle({ n, sentAt, key, filler }) {
    this.#firstAt ??= this.#now()
    if (sentAt) this.#latencies.push(this.#now() - sentAt)
    if (this.#workMs) await setTimeout(this.#workMs)
    if (key !== undefined) await this.#yieldHolding(key, n)

    if (this.#mostHeap !== undefined && filler && n % 25 === 0) {
      this.#mostHeap = Math.max(this.#mostHeap, this.memory().heap)
    }

    this.#runs[n]++
    if (++this.#count % 100 === 0) this.#marks.set(this.#count, this.#now())
    if (this.#count === this.#waiting?.count) this.#waiting.resolve()
  }

  /** When the first job started and, for a multiple of 100, when that many had run. */
  async reached(count) {
    if (this.#count < count) {
      await new Promise((resolve) => (this.#waiting = { count, resolve }))
    }
    return { firstAt: this.#firstAt, reachedAt: this.#marks.get(count) }
  }

  memory() {
    const { rss } = process.memoryUsage()
    globalThis.gc()
    return { rss, heap: process.memoryUsage().heapUsed }
  }

  report() {
    let once = 0
    for (const runs of this.#runs) if (runs === 1) once++
    return {
      once,
      runs: this.#count,
      latencies: this.#latencies,
      mostHeap: this.#mostHeap,
      ...this.#faults,
    }
  }

  async #yieldHolding(key, n) {
    if (!this.#keys) return setImmediate()
    if (!this.#keys.has(key)) this.#keys.set(key, { running: 0, last: -1 })
    const state = this.#keys.get(key)
    if (++state.running > 1) this.#faults.overlaps++
    if (n < state.last) this.#faults.misordered++
    state.last = n
    await setImmediate()
    state.running--
  }
}
