import type { Period, Tally } from '../contract/main.ts'
import { addCounts, encodeCounts, periodId, periodsAt, placeTallies } from '../tallies.ts'

/** Counters by period and job name. */
export class TallyTable {
  #periods = new Map<string, { byName: Map<string, string>; expiresAt: number }>()

  add(tallies: Tally[], now: number): void {
    for (const { id, expiresAt } of periodsAt(now)) {
      const byName = this.#periods.get(id)?.byName ?? new Map<string, string>()
      this.#periods.set(id, { byName, expiresAt })
      for (const [name, sums] of placeTallies(byName.keys(), tallies)) {
        byName.set(name, encodeCounts(addCounts(sums, byName.get(name) ?? '')))
      }
    }
  }

  of(period: Period, wanted: string | undefined): Tally[] {
    return [...(this.#periods.get(periodId(period))?.byName ?? [])]
      .filter(([name]) => name === (wanted ?? name))
      .map(([name, counts]) => ({ name, counts }))
  }

  prune(now: number): void {
    for (const [id, { expiresAt }] of this.#periods) if (expiresAt <= now) this.#periods.delete(id)
  }
}
