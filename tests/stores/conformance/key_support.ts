import type { Client } from './client.ts'
import { complete, idsOf, keyed, ORDERED } from './builders.ts'

export const ONE = keyed({ concurrency: 1 })
export const IN_ORDER = keyed(ORDERED)
export const HALTING = keyed({ ...ORDERED, haltOnFailure: true })

/** Runs whatever can run, one claim at a time. Resolves with the ids in the order claimed. */
export async function runAll(q: Client): Promise<string[]> {
  const held = await q.claim()
  if (held.length === 0) return []
  await q.settle(held, complete(null))
  return [...idsOf(held), ...(await runAll(q))]
}
