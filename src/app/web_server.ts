import type { ApplicationService } from '@adonisjs/core/types'

import { untraced } from '../support/untraced.ts'
import { safeError } from '../support/safe_error.ts'
import { logAttempt } from './attempt_log.ts'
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
    const { QueueWorker } = await import('../worker/queue_worker.ts')
    const { stopOnSignals } = await import('../worker/stop_signals.ts')
    const { prepareAceForJobs } = await import('./ace_for_jobs.ts')
    await prepareAceForJobs(app)
    const worker = await QueueWorker.create(runtime, { queues, onAttempt: logAttempt })

    // A signal may have come while the jobs were imported, too early for the hook below.
    if (app.isTerminating || app.isTerminated) return

    // Lucid and Redis close when providers shut down, which is after this hook.
    app.terminating(() => worker.stop())

    // Listening for a signal that the app ignores would keep that signal from ending the process.
    const handled = (['SIGINT', 'SIGTERM'] as const).filter((one) => process.listenerCount(one) > 0)
    stopOnSignals(worker, runtime.logger, handled)
    worker.start().catch(logError('The in-process queue worker cannot start'))
  } else {
    await runtime.registry.loadAll().catch(logError('Cannot load the jobs'))
    checkStore(runtime).catch(logError('The queue is not usable'))
  }
  runtime.schedules.declareHeld().catch(logError('Cannot declare the schedules'))
}

async function checkStore(runtime: AppRuntime): Promise<void> {
  await untraced(() => runtime.backend().store.check())
}
