import { isDeepStrictEqual } from 'node:util'

import { strictestLimits, type ScopeLimits } from './strictest.ts'
import type { KeyLimit, WorkerReport } from '../stores/contract/main.ts'

/** Covers a restart, a blocked event loop, and the reports that lapse in an outage of the store. */
const LATER_WORKER_AWAITED_MS = 60_000

interface Reported {
  limits: ScopeLimits
  missedAt?: number
}

export interface Comparison {
  byScope: Map<string, KeyLimit>

  /** A worker with a looser limit has left, and its last results may have put that on some keys. */
  looserHasLeft: boolean
}

/**
 * The limits of the workers that one worker has seen. Those that started after it most likely run
 * newer code, so their limits are not given up at the first sign that they are gone.
 */
export class ReportedLimits {
  #earlierIds?: Set<string>
  #byWorker = new Map<string, Reported>()

  compare(own: ScopeLimits, live: Pick<WorkerReport, 'id' | 'limits'>[], now: number): Comparison {
    const liveIds = new Set(live.map(({ id }) => id))
    this.#earlierIds ??= liveIds
    for (const { id, limits } of live) if (limits) this.#byWorker.set(id, { limits })

    const ofLeavers: ScopeLimits = []
    for (const [id, reported] of this.#byWorker) {
      if (liveIds.has(id)) continue
      if (reported.missedAt === undefined) ofLeavers.push(...reported.limits)
      reported.missedAt ??= now
      const isAwaited = now - reported.missedAt < LATER_WORKER_AWAITED_MS
      if (!isAwaited || this.#earlierIds.has(id)) this.#byWorker.delete(id)
    }

    const ofOthers = [...this.#byWorker.values()].flatMap(({ limits }) => limits)
    const byScope = strictestLimits([...own, ...ofOthers])
    const differs = ([scope, limit]: ScopeLimits[number]) =>
      !isDeepStrictEqual(limit, byScope.get(scope))
    return { byScope, looserHasLeft: ofLeavers.some(differs) }
  }
}
