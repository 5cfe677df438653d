import type { KeyLimit, KnownLimits, WorkerReport } from '../stores/contract/main.ts'

/** For each scope, the strictest of these limits and those that the workers report. */
export function strictestLimits(
  own: KnownLimits['byScope'],
  workers: Pick<WorkerReport, 'limits'>[]
): Map<string, KeyLimit> {
  const byScope = new Map(own)
  for (const [scope, limit] of workers.flatMap(({ limits = [] }) => limits)) {
    byScope.set(scope, stricter(byScope.get(scope) ?? limit, limit))
  }
  return byScope
}

/** The same in either order, so that all workers agree. */
function stricter(a: KeyLimit, b: KeyLimit): KeyLimit {
  const concurrency = Math.min(a.concurrency ?? Infinity, b.concurrency ?? Infinity)
  return {
    concurrency: concurrency === Infinity ? null : concurrency,
    rate: slower(a.rate, b.rate),
    ordered: a.ordered || b.ordered,
    haltOnFailure: a.haltOnFailure || b.haltOnFailure,
  }
}

/** A key has one window. Of two rates that are equally fast, the smaller burst is within both. */
function slower(a: KeyLimit['rate'], b: KeyLimit['rate']): KeyLimit['rate'] {
  if (!a || !b) return a ?? b
  return (a.max * b.perMs - b.max * a.perMs || a.max - b.max) <= 0 ? a : b
}
