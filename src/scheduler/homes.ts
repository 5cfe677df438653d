import type { Runtime } from '../jobs/runtime.ts'
import { safeError } from '../support/safe_error.ts'
import type { Backend } from '../jobs/backends.ts'

/**
 * A schedule lives where its jobs go, so that one write advances it and creates the job. No worker
 * serves an adapter that has no name or runs jobs in memory, so those use the default one.
 */
export function homeOf(runtime: Runtime, adapter: unknown): Backend {
  const named = typeof adapter === 'string' ? runtime.backend(adapter) : undefined
  return named && !named.runsJobs ? named : runtime.backend()
}

/**
 * The default adapter, then those that the app's jobs and queues name, by name. One that is only
 * configured is left alone: its server may not even exist.
 */
export async function allHomes(runtime: Runtime): Promise<Map<string, Backend>> {
  const { registry, logger } = runtime
  await registry.loadAll().catch((error: unknown) => {
    logger.error({ err: safeError(error) }, 'Cannot load the jobs')
  })
  return knownHomes(runtime)
}

/** Like `allHomes`, for the jobs that are loaded already. */
export function knownHomes(runtime: Runtime): Map<string, Backend> {
  const { registry, settings } = runtime
  const layers = [settings.jobDefaults, ...settings.queues.values()]
  const named = [...layers, ...registry.classes().map((job) => job.options)].map((o) => o?.adapter)
  const homes = new Map([[settings.defaultAdapter, runtime.backend()]])
  for (const name of settings.adapterNames.filter((one) => named.includes(one))) {
    const home = homeOf(runtime, name)
    if (!homes.values().some((known) => known === home)) homes.set(name, home)
  }
  return homes
}
