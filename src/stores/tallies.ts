import { NAMES_TALLIED, OTHER_NAMES, TALLY_PERIODS } from './contract/main.ts'
import type { Period, Tally } from './contract/main.ts'

export function periodId({ start, lengthMs }: Period): string {
  return `${lengthMs}:${start}`
}

export function periodsAt(now: number): { id: string; expiresAt: number }[] {
  return TALLY_PERIODS.map(({ lengthMs, keptMs }) => {
    const start = now - (now % lengthMs)
    return { id: periodId({ start, lengthMs }), expiresAt: start + keptMs }
  })
}

const [ZERO, COLON] = ['0'.charCodeAt(0), ':'.charCodeAt(0)]
const MOST_COUNTERS = 10_000

/**
 * Adds the counts of a tally to `sums`, which may be sparse. An hour of 200 names has a million
 * pairs, too many for a regular expression.
 */
export function addCounts(sums: number[], counts: string): number[] {
  let index = MOST_COUNTERS
  let number = 0
  for (let at = 0; at <= counts.length; at++) {
    const code = at < counts.length ? counts.charCodeAt(at) : 0
    if (code >= ZERO && code < COLON) {
      number = number * 10 + (code - ZERO)
      continue
    }
    if (index < MOST_COUNTERS) sums[index] = (sums[index] ?? 0) + number
    index = code === COLON ? number : MOST_COUNTERS
    number = 0
  }
  return sums
}

export function encodeCounts(sums: ArrayLike<number>): string {
  const pairs: string[] = []
  for (const [index, sum] of Array.from(sums).entries()) {
    if (sum) pairs.push(`${index}:${sum}`)
  }
  return pairs.join()
}

/** What a period with tallies for `names` must add under each name. */
export function placeTallies(names: Iterable<string>, tallies: Tally[]): Map<string, number[]> {
  const known = new Set([...names, OTHER_NAMES])
  const placed = new Map<string, number[]>()
  for (const { name, counts } of tallies) {
    if (known.size <= NAMES_TALLIED) known.add(name)
    const under = known.has(name) ? name : OTHER_NAMES
    placed.set(under, addCounts(placed.get(under) ?? [], counts))
  }
  return placed
}
