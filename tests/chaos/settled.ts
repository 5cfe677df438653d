import type { Ledger } from './ledger.ts'
import type { Violations } from './audit.ts'
import type { SeenPart } from './app/journal.ts'
import { FINAL_FAILURE, PLANNED_FAILURE } from './app/perform.ts'

function isTrue(part: SeenPart, { runs }: Ledger, retried: Set<string>): boolean {
  const { key, isDoomed, status, output, error } = part
  if (status === 'completed') {
    return !isDoomed && output === key && runs.get(`${key}/close`)?.returned === true
  }
  if (status !== 'failed') return false

  // Any step may run out of stalls, even before it has written to a ledger.
  if (error?.code === 'E_JOB_STALLED') return true
  const ids = [...(runs.get(`${key}/work`)?.ids ?? [])]
  if (isDoomed) return error?.message === FINAL_FAILURE && ids.length > 0
  return error?.message === PLANNED_FAILURE && ids.some((id) => retried.has(id))
}

/** Compares what settled steps saw with what their parts did. Returns how many saw a failure. */
export function auditSettled(ledger: Ledger, retried: Set<string>, violations: Violations): number {
  const sawFailure = new Set<string>()
  for (const { key, parts } of ledger.sightings) {
    for (const part of parts) {
      if (part.status === 'failed') sawFailure.add(key)
      if (isTrue(part, ledger, retried)) continue
      const detail = part.error?.message ?? part.output
      violations.other.push(`${key} was told that ${part.key} had ${part.status} with "${detail}"`)
    }
  }
  return sawFailure.size
}
