import type { ApplicationService } from '@adonisjs/core/types'

import { untraced } from '../support/untraced.ts'
import { safeError } from '../support/safe_error.ts'
import type { AppRuntime } from './runtime_factory.ts'

/** What the queue does in the web server once it is ready. It never makes a request wait for a store. */
export async function startInWebServer(
  app: ApplicationService,
  runtime: AppRuntime
): Promise<void> {
  const logError = (message: string) => (error: unknown) => {
    runtime.logger.error({ err: safeError(error) }, message)
  }
  const queues = runtime.settings.inProcessQueues

  if (queues) {
    const { workInWebServer } = await import('./in_process/main.ts')
    await workInWebServer(app, runtime, queues)
    if (app.isTerminating || app.isTerminated) return
  } else {
    await runtime.registry.loadAll().catch(logError('Cannot load the jobs'))
    checkStore(runtime).catch(logError('The queue is not usable'))
  }
  runtime.schedules.declareHeld().catch(logError('Cannot declare the schedules'))
}

async function checkStore(runtime: AppRuntime): Promise<void> {
  await untraced(() => runtime.backend().store.check())
}
