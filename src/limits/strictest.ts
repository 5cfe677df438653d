import type { KeyLimit, WorkerReport } from '../stores/contract/main.ts'

export type ScopeLimits = NonNullable<WorkerReport['limits']>

/** For each scope, a limit that is within all those given for it. Their order makes no difference. */
export function strictestLimits(all: ScopeLimits): Map<string, KeyLimit> {
  const byScope = Map.groupBy(all, ([scope]) => scope)
  return new Map(
    byScope.entries().map(([scope, pairs]) => [scope, strictest(pairs.map(([, limit]) => limit))])
  )
}

function strictest(limits: KeyLimit[]): KeyLimit {
  const concurrency = Math.min(...limits.map((limit) => limit.concurrency ?? Infinity))
  return {
    concurrency: concurrency === Infinity ? null : concurrency,
    rate: withinAll(limits.flatMap(({ rate }) => rate ?? [])),
    ordered: limits.some(({ ordered }) => ordered),
    haltOnFailure: limits.some(({ haltOnFailure }) => haltOnFailure),
  }
}

/** A key has one window: the smallest burst, no more often than any of the rates allows. */
function withinAll(rates: NonNullable<KeyLimit['rate']>[]): KeyLimit['rate'] {
  if (rates.length === 0) return null
  const max = Math.min(...rates.map((rate) => rate.max))
  const windows = rates.map((rate) => Math.ceil(rate.perMs / Math.floor(rate.max / max)))
  return { max, perMs: Math.max(...windows) }
}
