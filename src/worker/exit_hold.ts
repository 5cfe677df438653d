import { syncBuiltinESMExports } from 'node:module'

import { JobContext } from '../jobs/context/job_context.ts'
import type { StoreLogger } from '../stores/contract/main.ts'

/**
 * From the first of `signals` until `stopped`, puts off any `process.exit()` that is not a job's own.
 * Monitoring agents and apps call it from their signal handlers, which would cut the running jobs.
 */
export function holdExitOnSignals(
  stopped: Promise<unknown>,
  logger: StoreLogger,
  signals: readonly NodeJS.Signals[]
): void {
  let release: (() => void) | undefined
  const onSignal = (): void => void (release ??= holdExit(logger))

  // Ahead of the handlers that exit without waiting for anything.
  for (const signal of signals) process.prependListener(signal, onSignal)
  void stopped.then(() => {
    for (const signal of signals) process.off(signal, onSignal)
    release?.()
  })
}

/** Returns the function that ends the hold, and exits if that was asked for meanwhile. */
function holdExit(logger: StoreLogger): () => void {
  const exit = process.exit
  let holding = true
  let asked: { code: Parameters<typeof exit>[0] } | undefined

  const held = ((code) => {
    if (!holding || JobContext.get()) return exit.call(process, code)
    if (!asked) logger.warn({ code }, 'process.exit() waits until the queue worker has stopped')
    asked = { code: asked?.code || code }
  }) as typeof exit
  replaceExit(held)

  return () => {
    holding = false
    if (process.exit === held) replaceExit(exit)

    // A handler's exit(0) must not hide a failure. Another worker's hold may still be in place.
    if (asked) process.exit(asked.code || process.exitCode)
  }
}

function replaceExit(exit: typeof process.exit): void {
  process.exit = exit
  syncBuiltinESMExports()
}
