import { Link, type Lease } from './lease.ts'

/**
 * Leases in the order added, each holding its own link under `slot`.
 *
 * A `Set` with this turnover is rebuilt all the time, and V8 chains each old table to the next. That
 * keeps every finished job alive until a full collection, which cost a busy worker 150 MB.
 */
export class LeaseList implements Iterable<Lease> {
  size = 0

  #slot: 'heldLink' | 'waitingLink'
  #first?: Link
  #last?: Link

  constructor(slot: 'heldLink' | 'waitingLink') {
    this.#slot = slot
  }

  has(lease: Lease): boolean {
    return lease[this.#slot] !== undefined
  }

  add(lease: Lease): void {
    const link = new Link(lease, this.#last)
    if (this.#last) this.#last.next = link
    else this.#first = link
    this.#last = lease[this.#slot] = link
    this.size++
  }

  delete(lease: Lease): boolean {
    const link = lease[this.#slot]
    if (!link) return false
    if (link.previous) link.previous.next = link.next
    else this.#first = link.next
    if (link.next) link.next.previous = link.previous
    else this.#last = link.previous
    link.previous = link.next = lease[this.#slot] = undefined
    this.size--
    return true
  }

  /** The first that passes `test`. */
  find(test: (lease: Lease) => boolean): Lease | undefined {
    let link = this.#first
    while (link && !test(link.lease)) link = link.next
    return link?.lease
  }

  /** Over a copy, so that the list may change meanwhile. */
  values(): ArrayIterator<Lease> {
    const leases: Lease[] = []
    for (let link = this.#first; link; link = link.next) leases.push(link.lease)
    return leases.values()
  }

  [Symbol.iterator](): ArrayIterator<Lease> {
    return this.values()
  }
}
