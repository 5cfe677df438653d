import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { invalidOption, show } from '../support/errors.ts'
import { checkQueueName, wholeNumber } from '../support/checks.ts'

/** Wildcards of shells and SQL, and regular expressions. Each is also a valid name. */
const PATTERN = /[*?]|^%|%$|^\^|^\/.+\/$/

export function checkQueues(runtime: Runtime, named: string[]): string[] {
  if (named.length === 0) throw invalidOption('--queue', named, 'at least one queue')
  const queues = [...new Set(named.map((queue) => checkQueueName(queue, '--queue')))]
  for (const queue of queues.filter((one) => PATTERN.test(one))) {
    runtime.logger.warn(
      { queue },
      `Queue names are not patterns, so this worker serves the one queue named ${show(queue)}. List the queues, as in --queue=urgent,bulk, or run "node ace queue:work --all-queues"`
    )
  }
  return queues
}

export function chooseBackend(runtime: Runtime, queues: string[], adapter?: string): Backend {
  const { adapterNames } = runtime.settings
  if (adapter !== undefined) {
    if (adapterNames.includes(adapter)) return runtime.backend(adapter)
    throw invalidOption('--adapter', adapter, `one of the adapters: ${adapterNames.join(', ')}`)
  }

  const adapters = new Set(queues.map((queue) => adapterOf(runtime, queue)))
  if (adapters.size === 1) return runtime.backend([...adapters][0])
  throw invalidOption('--queue', queues, 'queues on one adapter. Start a worker for each adapter')
}

/** "All queues" are those of one adapter, which someone who named none may not expect. */
export function warnOfOtherAdapters(runtime: Runtime): void {
  const { settings, registry, options } = runtime
  const used = new Set([
    ...settings.queues.keys().map((queue) => adapterOf(runtime, queue)),
    ...registry
      .classes()
      .map((one) => options.resolve(one, options.queueOf(one, undefined)).adapter),
  ])
  for (const adapter of used) {
    if (typeof adapter !== 'string' || adapter === settings.defaultAdapter) continue
    if (runtime.backend(adapter).runsJobs) continue
    runtime.logger.warn(
      `--all-queues serves the adapter "${settings.defaultAdapter}" alone. For the jobs on "${adapter}", also run "node ace queue:work --all-queues --adapter=${adapter}"`
    )
  }
}

export function checkReserve(
  reserve: ReadonlyMap<string, number>,
  queues: string[] | 'all',
  concurrency: number
): ReadonlyMap<string, number> {
  let reserved = 0
  for (const [queue, slots] of reserve) {
    if (queues !== 'all' && !queues.includes(queue)) {
      throw invalidOption('--reserve', queue, `one of this worker's queues: ${queues.join(', ')}`)
    }
    reserved += wholeNumber(slots, `--reserve for "${queue}"`, 1)
  }

  const needsShared = queues === 'all' || reserve.size < queues.length
  if (reserved + Number(needsShared) <= concurrency) return reserve
  const expected = `slots that fit in a concurrency of ${concurrency} and leave one for any other queue`
  throw invalidOption('--reserve', Object.fromEntries(reserve), expected)
}

function adapterOf({ options, settings }: Runtime, queue: string) {
  return options.resolve(undefined, queue).adapter ?? settings.defaultAdapter
}
