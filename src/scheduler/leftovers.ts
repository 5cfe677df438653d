import { homeOf } from './homes.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { getStored, readIfSound } from './records.ts'
import { nameOf } from '../jobs/definition/job_class.ts'
import type { ScheduledRun } from './scheduled_run.ts'
import type { ScheduleDefinition } from '../stores/contract/main.ts'

/**
 * Why, as far as this process can tell, the schedule has outlived its job's name or adapter. A
 * worker that runs other code may know better.
 */
export async function whyLeftOver(
  runtime: Runtime,
  home: Backend,
  id: string,
  definition: ScheduleDefinition,
  run: ScheduledRun
): Promise<string | null> {
  const { registry, settings } = runtime
  const { name } = definition
  const remove = `remove it with: node ace queue:scheduler:remove ${JSON.stringify(id)}`

  if (!registry.get(name)) {
    // A class that 0.7 stored under its parent's name still runs those jobs, beside its own.
    const heir = registry.heirOf(name)
    if (heir && id === name && (await getStored(home.store, nameOf(heir)))) {
      return `The schedule "${id}" has become "${nameOf(heir)}", and makes no more jobs; ${remove}`
    }
    if (heir || !(await run.followsUnrunJob(definition))) return null

    // A worker of some slices has not looked everywhere yet, and a file that cannot load may hold it.
    const isGone = await registry.loadAll().then(
      () => !registry.get(name),
      () => false
    )
    return isGone
      ? `This worker has no job class "${name}", and the last job of the schedule "${id}" has not run, so it makes no more. If the class was renamed or deleted, the schedule is left over; ${remove}`
      : null
  }

  const proper = homeOf(runtime, run.adapter)
  if (proper === home) return null

  // A store that is down must not hold up this one's tick. Whatever writes to it reports that.
  const twin = await getStored(proper.store, id).catch(() => null)
  if (readIfSound(twin)?.name !== name) return null
  const here = settings.adapterNames.find((one) => runtime.backend(one) === home)
  return `The job "${name}" has moved to another adapter, which has the schedule "${id}" too. The copy on "${here}" makes no more jobs; ${remove} --adapter=${here}`
}
