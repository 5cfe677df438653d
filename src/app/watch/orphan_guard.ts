import { Worker } from 'node:worker_threads'

/** Beyond `shutdownTimeout`. A worker that takes longer is stuck, as in a job's endless loop. */
export const KILL_AFTER_MS = 10_000

const GUARD = `
const { parentPort, workerData } = process.getBuiltinModule('node:worker_threads')
let { graceMs } = workerData
parentPort.on('message', (ms) => (graceMs = ms))
const looking = setInterval(() => {
  if (process.ppid === workerData.parent) return
  clearInterval(looking)
  setTimeout(() => process.kill(process.pid, 'SIGKILL'), Math.min(graceMs, 2 ** 31 - 1))
}, 500)`

/**
 * Kills this process if it outlives its parent for too long. That takes a thread, since a blocked
 * event loop hears nothing. Returns the function that tells it the `shutdownTimeout`.
 */
export function guardAgainstOrphaning(): (shutdownTimeoutMs: number) => void {
  const workerData = { parent: process.ppid, graceMs: KILL_AFTER_MS }
  const guard = new Worker(GUARD, { eval: true, execArgv: [], env: {}, workerData })
  guard.unref()
  return (shutdownTimeoutMs) => guard.postMessage(shutdownTimeoutMs + KILL_AFTER_MS)
}
