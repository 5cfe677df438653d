import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { invalidOption } from '../support/errors.ts'
import type { AttemptReport } from './attempt/types.ts'
import type { WorkerLimits, WorkerSettings } from '../jobs/worker_settings.ts'
import { wholeNumber } from '../support/checks.ts'
import type { ReachedLimit } from './limits.ts'
import type { ClaimRequest } from '../stores/contract/main.ts'
import { checkQueues, checkReserve, chooseBackend, warnOfOtherAdapters } from './choose_queues.ts'

/** How the process around a worker takes part in its life. */
export interface WorkerHooks {
  onAttempt?(report: AttemptReport): void

  /** In place of the line in the app's log. */
  onLimit?(reached: ReachedLimit): void

  /** A job caused an uncaught exception. The worker drains, and the process must end with 1. */
  onCrash?(): void

  /** Before each claim is sent, with the jobs that the worker holds from earlier ones. */
  beforeClaim?(request: ClaimRequest, held: Iterable<{ token: string }>): void

  /** A worker that is told to stop goes on claiming until this resolves, within `shutdownTimeout`. */
  beforeDrain?(): Promise<void>
}

/** What a caller may choose for one worker, over the config. */
export interface WorkerChoices extends WorkerHooks {
  queues?: string[]

  /** Every queue of the adapter, each in turn. */
  allQueues?: boolean
  slices?: string[]
  adapter?: string
  concurrency?: number

  /** Slots that only this queue may take. */
  reserve?: ReadonlyMap<string, number>

  /** Stop once no job is due, running, or about to be retried. */
  stopWhenEmpty?: boolean

  /** In place of all the config's limits. */
  limits?: WorkerLimits
}

export interface WorkerOptions extends WorkerSettings {
  /** With `allQueues`, those that are served even while empty. */
  queues: string[]
  allQueues: boolean
  backend: Backend
  reserve: ReadonlyMap<string, number>
  stopWhenEmpty: boolean
  hooks: WorkerHooks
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
  const { allQueues = false, reserve = new Map<string, number>() } = choices
  if (allQueues && (choices.queues || choices.slices)) {
    const [flag, value] = choices.queues ? ['--queue', choices.queues] : ['--slice', choices.slices]
    throw invalidOption(flag, value, `either ${flag} or --all-queues, not both`)
  }

  const sliceQueues = await loadJobs(runtime, choices.slices)
  const named = choices.queues ?? sliceQueues ?? [settings.jobDefaults.queue ?? 'default']
  const queues = checkQueues(runtime, allQueues ? [...named, ...reserve.keys()] : named)
  const adapter = choices.adapter ?? (allQueues ? settings.defaultAdapter : undefined)
  if (allQueues && choices.adapter === undefined) warnOfOtherAdapters(runtime)
  return {
    ...settings.worker,
    concurrency,
    queues,
    allQueues,
    backend: chooseBackend(runtime, queues, adapter),
    reserve: checkReserve(reserve, allQueues ? 'all' : queues, concurrency),
    stopWhenEmpty: choices.stopWhenEmpty ?? false,
    limits: choices.limits ?? settings.worker.limits,
    hooks: choices,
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
