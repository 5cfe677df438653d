import type { QueueWorker } from './queue_worker.ts'
import { safeError } from '../support/safe_error.ts'
import type { StoreLogger } from '../stores/contract/main.ts'

const SIGNALS = ['SIGINT', 'SIGTERM'] as const

/** A terminal sends Ctrl-C to the whole process group, and a wrapper such as npm forwards it too. */
const ECHO_MS = 100

/** Until the worker stops: the first signal stops it gracefully, and a second hands its jobs back. */
export function stopOnSignals(
  worker: QueueWorker,
  logger: StoreLogger,
  signals: readonly NodeJS.Signals[] = SIGNALS
): void {
  let firstAt: number | undefined

  const logError = (error: unknown): void =>
    logger.error({ err: safeError(error) }, 'Shutdown failed')
  const runHook = async (): Promise<void> => worker.options.onShutdownSignal?.()
  const onSignal = (): void => {
    if (firstAt === undefined) {
      firstAt = performance.now()
      worker.stopAfter(runHook().catch(logError)).catch(logError)
    } else if (performance.now() - firstAt > ECHO_MS) {
      void worker.stopNow()
    }
  }

  for (const signal of signals) process.on(signal, onSignal)
  void worker.stopped.then(() => signals.forEach((signal) => process.off(signal, onSignal)))
}
