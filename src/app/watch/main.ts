import inspector from 'node:inspector'
import type { BaseCommand } from '@adonisjs/core/ace'
import type { ApplicationService } from '@adonisjs/core/types'

import { SourceWatcher } from './source_watcher.ts'
import { WorkerProcess } from './worker_process.ts'
import { terminalText } from '../../support/terminal.ts'
import { onStopSignals, STOP_SIGNALS } from '../../support/stop_requests.ts'

/**
 * `queue:work --watch`: runs the worker in a child process, and replaces it when its source changes.
 * This process never boots the app, so no broken file can end it. Resolves after a signal.
 */
export async function workAndWatch(
  app: ApplicationService,
  logger: BaseCommand['logger']
): Promise<void> {
  // With `--inspect`, it is the worker that needs the port.
  if (inspector.url()) inspector.close()

  const sources = new SourceWatcher(app, (error) => {
    logger.warning(terminalText(`Some changes may go unseen: ${String(error)}`))
  })
  const quit = Promise.withResolvers<null>()
  const ended = Promise.withResolvers<void>()
  let isQuitting = false
  let worker: WorkerProcess | undefined
  onStopSignals([...STOP_SIGNALS, 'SIGHUP'], ended.promise, {
    first() {
      isQuitting = true
      quit.resolve(null)
    },
    again: () => void worker?.hurry(),
  })

  try {
    await sources.ready
    logger.info('Watching for changes')
    while (!isQuitting) {
      const changedOrQuit = Promise.race([sources.nextChange(), quit.promise])
      worker = new WorkerProcess(sources)
      const exit = await Promise.race([worker.exited, changedOrQuit.then(() => null)])
      if (exit === 0 && worker.reachedLimit) continue
      if (exit !== null) {
        logger.warning(`The worker has exited (${exit}). It starts again when a file changes`)
        sources.workerEnded()
      }

      const file = await changedOrQuit
      if (file !== null) logger.info(terminalText(`${file} changed. Restarting the worker`))
      await worker.stop()
    }
  } finally {
    ended.resolve()
    await sources.close()
  }
}
