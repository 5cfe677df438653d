/**
 * Counts jobs against a worker's slots. A queue uses its own reserved slots first, and then the
 * shared ones, for which all queues compete.
 */
export class Capacity {
  #shared: number
  #reserved: ReadonlyMap<string, number>
  #inReserving = new Map<string, number>()
  #inShared = 0
  #extra = 0

  constructor(total: number, reserved: ReadonlyMap<string, number>) {
    this.#reserved = reserved
    this.#shared = total - reserved.values().reduce((sum, slots) => sum + slots, 0)
  }

  /** Shared room on top of the total, which may shrink below what is taken. */
  set extra(amount: number) {
    this.#shared += amount - this.#extra
    this.#extra = amount
  }

  get freeShared(): number {
    return Math.max(0, this.#shared - this.#inShared)
  }

  freeReserved(queue: string): number {
    const slots = this.#reserved.get(queue)
    return slots ? Math.max(0, slots - (this.#inReserving.get(queue) ?? 0)) : 0
  }

  hasRoom(queue: string): boolean {
    return this.#inShared < this.#shared || this.freeReserved(queue) > 0
  }

  take(queue: string): void {
    if (this.freeReserved(queue) === 0) this.#inShared++
    this.#count(queue, 1)
  }

  free(queue: string): void {
    this.#count(queue, -1)
    if (this.freeReserved(queue) === 0) this.#inShared--
  }

  #count(queue: string, change: number): void {
    if (!this.#reserved.has(queue)) return
    this.#inReserving.set(queue, (this.#inReserving.get(queue) ?? 0) + change)
  }
}
