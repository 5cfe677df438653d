import { holdExitOnSignals } from './exit_hold.ts'
import type { QueueWorker } from './queue_worker.ts'
import { safeError } from '../support/safe_error.ts'
import { onStopSignals, STOP_SIGNALS } from '../support/stop_requests.ts'
import type { StoreLogger } from '../stores/contract/main.ts'

/**
 * Until the worker stops: the first signal stops it gracefully, and a second hands its jobs back.
 * Returns a function that does as the first signal does.
 */
export function stopOnSignals(
  worker: QueueWorker,
  logger: StoreLogger,
  signals: readonly NodeJS.Signals[] = STOP_SIGNALS
): () => void {
  const logError = (error: unknown): void =>
    logger.error({ err: safeError(error) }, 'Shutdown failed')
  const runHook = async (): Promise<void> => worker.options.onShutdownSignal?.()

  holdExitOnSignals(worker.stopped, logger, signals)
  return onStopSignals(signals, worker.stopped, {
    first: () => void worker.stopAfter(runHook().catch(logError)).catch(logError),
    again: () => void worker.stopNow(),
  })
}
