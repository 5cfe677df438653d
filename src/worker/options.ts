import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { invalidOption } from '../support/errors.ts'
import type { AttemptReport } from './attempt/types.ts'
import type { WorkerSettings } from '../jobs/worker_settings.ts'
import { checkQueueName, wholeNumber } from '../support/checks.ts'

/** What a caller may choose for one worker, over the config. */
export interface WorkerChoices {
  queues?: string[]
  slices?: string[]
  adapter?: string
  concurrency?: number

  /** Slots that only this queue may take. */
  reserve?: ReadonlyMap<string, number>

  /** Stop once no job is due, running, or about to be retried. */
  stopWhenEmpty?: boolean
  onAttempt?(report: AttemptReport): void
}

export interface WorkerOptions extends WorkerSettings {
  queues: string[]
  backend: Backend
  reserve: ReadonlyMap<string, number>
  stopWhenEmpty: boolean
  onAttempt: WorkerChoices['onAttempt']
}

/** Loads the worker's jobs, and refuses whatever is wrong with them or with `choices`. */
export async function resolveWorkerOptions(
  runtime: Runtime,
  choices: WorkerChoices
): Promise<WorkerOptions> {
  const { settings } = runtime
  const concurrency = wholeNumber(
    choices.concurrency ?? settings.worker.concurrency,
    '--concurrency',
    1
  )
  const sliceQueues = await loadJobs(runtime, choices.slices)
  const named = choices.queues ?? sliceQueues ?? [settings.jobDefaults.queue ?? 'default']
  if (named.length === 0) throw invalidOption('--queue', named, 'at least one queue')

  const queues = [...new Set(named.map((queue) => checkQueueName(queue, '--queue')))]
  return {
    ...settings.worker,
    concurrency,
    queues,
    backend: chooseBackend(runtime, queues, choices.adapter),
    reserve: checkReserve(choices.reserve ?? new Map(), queues, concurrency),
    stopWhenEmpty: choices.stopWhenEmpty ?? false,
    onAttempt: choices.onAttempt,
  }
}

/** With slices named, loads only those, and returns the queues that their jobs use. */
async function loadJobs(runtime: Runtime, names: string[] | undefined): Promise<string[] | null> {
  const { registry, options, settings } = runtime
  const slices = names?.map((name) => {
    const slice = settings.slices.find((one) => one.name === name)
    const known = settings.slices.map((one) => one.name).join(', ') || 'none is configured'
    if (!slice) throw invalidOption('--slice', name, `one of the config's slices: ${known}`)
    return slice
  })

  if (!slices) await registry.loadAll()
  const queues: string[] = []
  for (const slice of slices ?? [undefined]) {
    if (slice) await registry.loadSlice(slice)
    if (slice?.queue) queues.push(slice.queue)
    for (const jobClass of registry.classes(slice)) {
      queues.push(options.queueOf(jobClass, slice?.queue))
    }
  }
  if (registry.classes().length === 0 && settings.locations.length > 0) {
    runtime.logger.warn(`No job was found in ${settings.locations.join(', ')}`)
  }
  return slices ? queues : null
}

function chooseBackend(runtime: Runtime, queues: string[], adapter: string | undefined): Backend {
  const { adapterNames, defaultAdapter } = runtime.settings
  if (adapter !== undefined) {
    if (adapterNames.includes(adapter)) return runtime.backend(adapter)
    throw invalidOption('--adapter', adapter, `one of the adapters: ${adapterNames.join(', ')}`)
  }

  const adapters = new Set(
    queues.map((queue) => runtime.options.resolve(undefined, queue).adapter ?? defaultAdapter)
  )
  if (adapters.size === 1) return runtime.backend([...adapters][0])
  throw invalidOption('--queue', queues, 'queues on one adapter. Start a worker for each adapter')
}

function checkReserve(
  reserve: ReadonlyMap<string, number>,
  queues: string[],
  concurrency: number
): ReadonlyMap<string, number> {
  let reserved = 0
  for (const [queue, slots] of reserve) {
    if (!queues.includes(queue)) {
      throw invalidOption('--reserve', queue, `one of this worker's queues: ${queues.join(', ')}`)
    }
    reserved += wholeNumber(slots, `--reserve for "${queue}"`, 1)
  }

  const needsShared = reserve.size < queues.length
  if (reserved + Number(needsShared) <= concurrency) return reserve
  const expected = `slots that fit in a concurrency of ${concurrency} and leave one for any other queue`
  throw invalidOption('--reserve', Object.fromEntries(reserve), expected)
}
