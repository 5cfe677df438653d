import { setTimeout } from 'node:timers/promises'

/** How long the app may take to close, and how long when an abandoned job may be holding it open. */
const CLOSE_MS = 30_000
const HURRIED_CLOSE_MS = 2000

/** For what a closed app is still sending, such as telemetry. */
const LINGER_MS = 2000
const FLUSH_MS = 5000
const CHECK_EVERY_MS = 10

export interface Ending {
  isClosed(): boolean

  /** A job that ignores its signal may hold a connection that the app waits for as it closes. */
  leftWorkRunning: boolean

  /** False when someone is waiting for the next process. */
  linger?: boolean
  warn(message: string): void
}

/**
 * Exits with `process.exitCode` once the app has closed and its output is written, whatever else is
 * open: a process manager's channel, a socket, a timer. It does not itself keep the process alive.
 */
export async function exitOnceClosed(ending: Ending): Promise<void> {
  const { isClosed, leftWorkRunning, linger = true, warn } = ending
  process.channel?.unref()

  const closed = await until(isClosed, leftWorkRunning ? HURRIED_CLOSE_MS : CLOSE_MS)
  if (!closed) warn('The app has not finished closing; the process exits all the same')
  if (closed && linger && !leftWorkRunning) await setTimeout(LINGER_MS, null, { ref: false })

  // Writes to a full pipe are queued, and `exit` would drop them.
  await until(() => process.stdout.writableLength + process.stderr.writableLength === 0, FLUSH_MS)
  process.exit()
}

/** Polls, since the app has no hook for the end of its shutdown. */
async function until(condition: () => boolean, limitMs: number): Promise<boolean> {
  const deadline = performance.now() + limitMs
  while (!condition()) {
    if (performance.now() >= deadline) return false
    await setTimeout(CHECK_EVERY_MS, null, { ref: false })
  }
  return true
}
