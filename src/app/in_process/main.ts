import type { Server } from 'node:http'
import type { ApplicationService } from '@adonisjs/core/types'

import { logAttempt } from '../attempt_log.ts'
import { OpenRequests } from './open_requests.ts'
import { exitOnceClosed } from '../process_exit.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import { safeError } from '../../support/safe_error.ts'
import { QueueWorker } from '../../worker/queue_worker.ts'
import type { WorkerHooks } from '../../worker/options.ts'
import { stopOnSignals } from '../../worker/stop_signals.ts'
import { STOP_SIGNALS } from '../../support/stop_requests.ts'

/** `worker.inProcess`. Resolves once the jobs are loaded, and does not wait for the store. */
export async function workInWebServer(
  app: ApplicationService,
  runtime: Runtime,
  queues: string[]
): Promise<void> {
  const { logger } = runtime
  const server = await app.container.make('server')
  const requests = new OpenRequests(server.getNodeServer() as Server | undefined)

  // `node ace serve` sets this for the server that it restarts.
  const isDevServer = process.env.DEV_MODE === 'true' && process.send !== undefined
  const devServer = isDevServer ? await import('./dev_server.ts') : undefined
  const reloads = devServer && new devServer.DevServerReloads(app, runtime)

  const exit = (leftWorkRunning: boolean): void =>
    void exitOnceClosed({
      isClosed: () => app.isTerminated,
      leftWorkRunning,
      warn: (text) => logger.warn(text),
    })
  const hooks: WorkerHooks = {
    onAttempt: logAttempt,
    beforeClaim: reloads?.beforeClaim,

    // A request may be waiting for a job's result.
    beforeDrain: () => requests.answered(),
    onCrash() {
      process.exitCode = 1
      void worker.stopped.then(() => exit(worker.leftWorkRunning))
      app
        .terminate()
        .catch((error: unknown) => logger.error({ err: safeError(error) }, 'Shutdown failed'))
    },
  }

  let worker: QueueWorker
  try {
    worker = await QueueWorker.create(runtime, { queues, limits: {}, ...hooks })
  } catch (error) {
    if (!reloads) throw error
    return reloads.waitForFix(error)
  }

  // A signal may have come while the jobs were imported, too early for the hook below.
  if (app.isTerminating || app.isTerminated) return

  // Lucid and Redis close when providers shut down, which is after this hook.
  app.terminating(async () => {
    requests.refuseMore()
    await worker.stop()
    if (worker.leftWorkRunning || worker.cutJobsShort) exit(true)
  })

  // Listening for a signal that the app ignores would keep that signal from ending the process.
  stopOnSignals(
    worker,
    logger,
    STOP_SIGNALS.filter((one) => process.listenerCount(one) > 0)
  )

  if (Object.keys(runtime.settings.worker.limits).length > 0) {
    logger.info(
      'worker.maxJobs, maxMemory and maxTime apply to queue:work alone, since here they would end the web server'
    )
  }
  const start = async (): Promise<void> => {
    await reloads?.takeOver(worker)
    await worker.start()
  }
  start().catch((error: unknown) => {
    logger.error({ err: safeError(error) }, 'The in-process queue worker cannot start')
  })
}
