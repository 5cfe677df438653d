import { Counters } from './histogram.ts'
import { NAMES_TALLIED, OTHER_NAMES, type Tally } from '../stores/contract/main.ts'

/** What a worker has counted by job name since it last reported. */
export class NameTallies {
  #byName = new Map<string, Counters>()

  of(name: string): Counters {
    const known = this.#byName.get(name)
    if (known) return known
    if (this.#byName.size >= NAMES_TALLIED && name !== OTHER_NAMES) return this.of(OTHER_NAMES)
    const counters = new Counters()
    this.#byName.set(name, counters)
    return counters
  }

  /** Hands any tallies to `write`, and keeps them for next time if it fails. */
  async flush(write: (tallies: Tally[]) => Promise<void>): Promise<void> {
    const taken = [...this.#byName]
    if (taken.length === 0) return
    this.#byName = new Map()
    try {
      await write(taken.map(([name, counters]) => ({ name, counts: String(counters) })))
    } catch (error) {
      for (const [name, counters] of taken) this.of(name).add(counters)
      throw error
    }
  }
}
