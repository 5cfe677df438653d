import type { BaseCommand } from '@adonisjs/core/ace'

import { logAttempt } from './attempt_log.ts'
import { appRuntime } from './queue_service.ts'
import { attemptLine } from './attempt_line.ts'
import type { WorkerChoices } from '../worker/options.ts'
import { safeError } from '../support/safe_error.ts'
import { terminalText } from '../support/terminal.ts'
import { QueueWorker } from '../worker/queue_worker.ts'
import { stopOnSignals } from '../worker/stop_signals.ts'
import { importSchedulerPreload } from './scheduler_preload.ts'
import { onWatcherStop, tellWatcher } from './watch/watched_process.ts'

/** The worker of `queue:work`, tied to the command's output and the app's shutdown. Not yet started. */
export async function createCommandWorker(
  command: BaseCommand,
  flags: WorkerChoices,
  onCrash: () => void
): Promise<QueueWorker> {
  const { app } = command
  const runtime = appRuntime()
  const { locations, worker: settings } = runtime.settings
  tellWatcher({ type: 'queue:booted', locations, shutdownTimeoutMs: settings.shutdownTimeoutMs })

  const worker = await QueueWorker.create(runtime, {
    ...flags,
    limits: { ...settings.limits, ...flags.limits },
    onCrash,
    onAttempt: app.inProduction
      ? logAttempt
      : (report) => command.logger.log(attemptLine(report, command.colors)),
    onLimit({ limit, message }) {
      tellWatcher({ type: 'queue:limit' })
      if (app.inProduction) runtime.logger.info({ limit }, message)
      else command.logger.info(message)
    },
  })
  await runtime.schedules.holdDuring(() => importSchedulerPreload(app))
  runtime.schedules.declareHeld().catch((error: unknown) => {
    runtime.logger.error({ err: safeError(error) }, 'Cannot declare the schedules')
  })

  // Lucid and Redis close when providers shut down, which is after this hook.
  app.terminating(() => worker.stop())
  onWatcherStop(stopOnSignals(worker, runtime.logger))
  if (app.isTerminating || app.isTerminated) await worker.stop()
  return worker
}

export async function announceWorker(command: BaseCommand, worker: QueueWorker): Promise<void> {
  const { queues, allQueues, concurrency, backend } = worker.options
  const served = allQueues ? 'all queues' : `queues: ${queues.join(', ')}`
  const message = `Starting worker for ${served} (concurrency ${concurrency})`
  if (command.app.inProduction) {
    const logger = await command.app.container.make('logger')
    logger.info({ workerId: worker.id, queues, concurrency }, message)
  } else {
    command.logger.info(terminalText(message))
  }
  if (backend.runsJobs) {
    command.logger.warning(
      'The sync driver runs jobs where they are dispatched; this worker only fires schedules'
    )
  }
}
