import { startTimer } from '../support/timers.ts'
import type { SettleStatus } from './attempt/types.ts'
import type { Settlement } from '../stores/contract/main.ts'

const LARGEST_BATCH = 1000

/** Even once it is encoded, this is under the 1 MB request limit of the strictest servers. */
const BATCH_BYTES = 512 * 1024

/** For a settlement's ids, names and numbers. */
const FIXED_BYTES = 200

/** A settlement on its way to the store. */
export class Outgoing {
  resolve!: (status: SettleStatus) => void
  reject!: (error: unknown) => void
  readonly status = new Promise<SettleStatus>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })
  readonly bytes: number

  /** Earlier tries, any of which may have been applied all the same. */
  failures = 0

  /** Those of them that failed for a reason other than the store being down. */
  refusals = 0

  constructor(readonly settlement: Settlement) {
    this.bytes = bytesOf(settlement)
  }

  get isLarge(): boolean {
    return this.bytes > BATCH_BYTES
  }

  /** With no other settlement and no claim, so that if the store refuses it, it refuses only it. */
  get goesAlone(): boolean {
    return this.isLarge || this.refusals > 0
  }
}

/** The settlements that a worker has yet to send, in batches of bounded count and size. */
export class UnsentSettlements {
  #waiting: Outgoing[] = []
  #postponed = new Map<Outgoing, () => void>()
  #onDue: () => void

  constructor(onDue: () => void) {
    this.#onDue = onDue
  }

  get hasPostponed(): boolean {
    return this.#postponed.size > 0
  }

  add(outgoing: Outgoing): void {
    this.#waiting.push(outgoing)
  }

  putBack(batch: Outgoing[]): void {
    this.#waiting.unshift(...batch)
  }

  postpone(outgoing: Outgoing, delayMs: number): void {
    const cancel = startTimer(delayMs, () => {
      this.#postponed.delete(outgoing)
      this.add(outgoing)
      this.#onDue()
    })
    this.#postponed.set(outgoing, cancel)
  }

  takeBatch(): Outgoing[] {
    let count = 0
    let bytes = 0
    for (const outgoing of this.#waiting) {
      bytes += outgoing.bytes
      if (outgoing.goesAlone || bytes > BATCH_BYTES || count === LARGEST_BATCH) break
      count++
    }
    return this.#waiting.splice(0, count || 1)
  }

  takeAll(): Outgoing[] {
    const all = [...this.#waiting.splice(0), ...this.#postponed.keys()]
    for (const cancel of this.#postponed.values()) cancel()
    this.#postponed.clear()
    return all
  }
}

function bytesOf({ outcome }: Settlement): number {
  if (outcome.type === 'complete') {
    return FIXED_BYTES + (outcome.output === null ? 0 : Buffer.byteLength(outcome.output))
  }
  if (outcome.type !== 'continue') return FIXED_BYTES + Buffer.byteLength(JSON.stringify(outcome))

  const { items, meta, blockers } = outcome.next
  const blockerIds = blockers?.chainIds.join() ?? ''
  return FIXED_BYTES + Buffer.byteLength(items[0].payload) + Buffer.byteLength(meta + blockerIds)
}
