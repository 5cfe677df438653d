import { isDeepStrictEqual } from 'node:util'

import type { ScopedLimit } from './keys.ts'
import { E_CONFLICTING_LIMITS } from './errors.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { KnownLimits } from '../stores/contract/main.ts'
import { nameOf, type AnyJobClass } from '../jobs/definition/job_class.ts'

/** A process that only dispatches discovers no jobs, and knows just those that it has sent. */
const dispatchedBy = new WeakMap<Runtime, Map<string, AnyJobClass>>()
const agreed = new WeakSet<ScopedLimit>()

/** The limits of the loaded jobs. Throws if two of them disagree about a scope. */
export function knownLimits(runtime: Runtime): KnownLimits {
  const byScope = new Map<string, ScopedLimit>()
  const unlimitedJobs = new Set<string>()
  for (const jobClass of runtime.registry.classes()) {
    const limits = limitsOf(runtime, jobClass)
    if (limits.length === 0) unlimitedJobs.add(nameOf(jobClass))
    for (const limit of limits) {
      refuseConflict(byScope.get(limit.scope), limit)
      byScope.set(limit.scope, limit)
    }
  }
  return {
    byScope: new Map([...byScope].map(([scope, { terms }]) => [scope, terms])),
    unlimitedJobs,
  }
}

/** For a dispatch. Throws if any other job that this process knows disagrees about the scope. */
export function checkScope(runtime: Runtime, jobClass: AnyJobClass, limit: ScopedLimit): void {
  if (agreed.has(limit)) return
  const dispatched = dispatchedBy.get(runtime) ?? new Map<string, AnyJobClass>()
  dispatchedBy.set(runtime, dispatched)

  // By name, so that a class that was reloaded stands in for its earlier self.
  const loaded = runtime.registry.classes().map((one) => [nameOf(one), one] as const)
  const classes = new Map([...dispatched, ...loaded, [nameOf(jobClass), jobClass]])
  for (const other of classes.values()) {
    if (other !== jobClass && !runtime.options.maySetLimit(other)) continue
    for (const rival of limitsOf(runtime, other)) refuseConflict(rival, limit)
  }
  dispatched.set(nameOf(jobClass), jobClass)
  agreed.add(limit)
}

/** On its own queue, and on any other that a dispatch could send it to for a different limit. */
function limitsOf({ options, registry, settings }: Runtime, jobClass: AnyJobClass): ScopedLimit[] {
  const own = options.queueOf(jobClass, registry.sliceOf(nameOf(jobClass))?.queue)
  const limited = [...settings.queues].filter(([, { limit }]) => limit).map(([queue]) => queue)
  return [own, ...limited].flatMap((queue) => options.limitOf(jobClass, queue) ?? [])
}

function refuseConflict(first: ScopedLimit | undefined, second: ScopedLimit): void {
  if (first?.scope !== second.scope || isDeepStrictEqual(first.terms, second.terms)) return
  throw new E_CONFLICTING_LIMITS([second.scope, first.setting, second.setting])
}
