import type { Ledger } from './ledger.ts'
import { auditSettled } from './settled.ts'
import { ruleOf } from './keys/lanes.ts'
import { auditKeys, type KeyTrials } from './keys/audit.ts'
import { auditDurable, type DurableFigures } from './durable/audit.ts'

export const VIOLATIONS = [
  'lost',
  'settled twice',
  'doubled',
  'over a limit',
  'out of order',
  'stuck',
  'other',
] as const

/** A sentence for each breach of the promise. */
export type Violations = Record<(typeof VIOLATIONS)[number], string[]>

export interface Audit {
  violations: Violations
  jobs: number
  chains: number

  /** Those of the jobs that have a limit or a debounce. */
  keyed: number
  trials: KeyTrials
  durable: DurableFigures

  /** Steps of `afterSettled` that ran with a failed blocker. */
  sawFailure: number

  /** Runs after a job's first, which the promise allows. Retries are among them. */
  repeats: number

  /** Dispatches that rejected, or whose producer died, and that were stored all the same. */
  storedUnconfirmed: number
}

function noViolations(): Violations {
  return Object.fromEntries(VIOLATIONS.map((kind) => [kind, []])) as never as Violations
}

/** Judges a run whose failed jobs, doomed parts aside, were `retried`. `rows` are the names in the app's table. */
export function audit(
  ledger: Ledger,
  rows: string[],
  { retried = new Set<string>(), stoppedGracefully = new Set<string>() } = {}
): Audit {
  const violations = noViolations()
  const result = { violations, jobs: 0, chains: 0, repeats: 0, storedUnconfirmed: 0 }
  const written = Map.groupBy(rows, (name) => name)
  violations.other.push(...ledger.wrong)

  for (const [id, { keys, transactional, resolvedAt, lanes }] of ledger.dispatches) {
    const ran = keys.some((key) => ledger.runs.has(key))
    const promised = transactional ? written.has(id) : resolvedAt !== undefined
    if (ran && !promised) {
      if (transactional) violations.other.push(`${id} ran although its transaction rolled back`)
      else result.storedUnconfirmed++
    }

    if (lanes && ruleOf(lanes[0]) === 'debounced') continue

    // A dispatch that made no promise is still stored whole or not at all.
    for (const key of promised || ran ? keys : []) {
      const runs = ledger.runs.get(key)
      if (runs?.writes ? written.has(key) : runs?.returned) continue
      violations.lost.push(`${key} ${runs ? 'started, and never finished' : 'never ran'}`)
    }
  }

  for (const [key, { ids, count, lastClaim }] of ledger.runs) {
    if (!key.includes('/')) result.jobs++
    else if (/\/(open|sum)$/.test(key)) result.chains++
    result.repeats += count - 1

    const writes = written.get(key)?.length ?? 0
    if (writes > 1) violations.doubled.push(`${key} committed its write ${writes} times`)
    if (ids.size > 1) violations.doubled.push(`${key} was stored as ${[...ids].join(' and ')}`)

    for (const id of ids) {
      const claims = ledger.settled.get(id) ?? []
      if (claims.length > 1) {
        violations['settled twice'].push(`${key} was completed ${claims.length} times`)
      } else if (claims[0] < lastClaim) {
        violations['settled twice'].push(`${key} was completed by a claim that another replaced`)
      }
    }
  }
  const trials = auditKeys(ledger, { written, retried }, violations)
  const durable = auditDurable(ledger, { written, stoppedGracefully }, violations)
  const sawFailure = auditSettled(ledger, retried, violations)
  return { ...result, keyed: ledger.stays.size, trials, durable, sawFailure }
}
