import { errors } from '@boringnode/queue'
import type { ApplicationService } from '@adonisjs/core/types'
import type { AdapterFactory, JobFactory } from '@boringnode/queue/types'

import { JobContext } from '../jobs/context/job_context.ts'
import { invalidOption } from '../support/errors.ts'
import type { QueueConfig } from '../config/types.ts'
import type { ResolvedQueueConfig } from './queue_service.ts'

/** `config/queue.ts` with its drivers resolved, and the app's container and logger filled in. */
export async function resolveConfig(
  app: ApplicationService,
  config: QueueConfig | undefined
): Promise<ResolvedQueueConfig> {
  if (!config) {
    const reason = 'config/queue.ts is missing. Run "node ace configure @adonisjs/queue"'
    throw new errors.E_CONFIGURATION_ERROR([reason])
  }

  const adapters: Record<string, AdapterFactory> = {}
  for (const [name, adapter] of Object.entries(config.adapters ?? {})) {
    if (typeof adapter === 'function') adapters[name] = adapter
    else if (typeof adapter?.resolver === 'function') adapters[name] = await adapter.resolver(app)
    else throw invalidOption(`adapters.${name}`, adapter, 'a driver, such as drivers.database()')
  }

  // There is no attempt, and so no resolver of its own, under another package's worker.
  const fromContainer: JobFactory = (jobClass) =>
    (JobContext.get()?.containerResolver ?? app.container).make(jobClass)

  return {
    ...config,
    adapters,
    autoLoadJobs: false,
    jobFactory: config.jobFactory ?? fromContainer,
    logger: config.logger ?? ((await app.container.make('logger')) as QueueConfig['logger']),
  }
}
