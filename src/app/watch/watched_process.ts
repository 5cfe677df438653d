/** The worker's side of `queue:work --watch`. It is imported before the app, with `--import`. */
import { fileURLToPath } from 'node:url'
import { registerHooks } from 'node:module'

import { guardAgainstOrphaning } from './orphan_guard.ts'

export const WATCHED_VARIABLE = 'ADONIS_QUEUE_WATCHED'
export const WATCHED_PROCESS_URL = import.meta.url

export type WatchedMessage =
  | { type: 'queue:imported'; file: string }
  | { type: 'queue:booted'; locations: string[]; shutdownTimeoutMs: number }
  | { type: 'queue:limit' }

export const isWatched = process.env[WATCHED_VARIABLE] === '1' && process.send !== undefined

/** Until there is a worker, there is no job to wait for. */
let stop = (): void => process.exit()
const setGrace = isWatched ? guardAgainstOrphaning() : undefined

export function tellWatcher(message: WatchedMessage): void {
  if (message.type === 'queue:booted') setGrace?.(message.shutdownTimeoutMs)

  // The callback takes the error of a watcher that has just gone, which `disconnect` deals with.
  if (isWatched && process.connected) process.send?.(message, undefined, {}, () => {})
}

/** The watcher closes the channel to stop the worker, and so does the system if the watcher dies. */
export function onWatcherStop(callback: () => void): void {
  stop = callback
}

if (isWatched) {
  // A process or thread that a job starts inherits the `--import`.
  delete process.env[WATCHED_VARIABLE]
  if (!process.connected) stop()
  process.once('disconnect', () => stop())
  process.channel?.unref()

  // AdonisJS sends "ready" with no callback, and a save may have closed the channel just before.
  process.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE' && error.code !== 'ERR_IPC_CHANNEL_CLOSED') throw error
  })

  const reported = new Set<string>()
  registerHooks({
    resolve(specifier, context, nextResolve) {
      const resolved = nextResolve(specifier, context)
      const { url } = resolved
      if (url.startsWith('file:') && !url.includes('/node_modules/') && !reported.has(url)) {
        reported.add(url)
        tellWatcher({ type: 'queue:imported', file: fileURLToPath(url) })
      }
      return resolved
    },
  })
}
