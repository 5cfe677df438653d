import { setTimeout } from 'node:timers/promises'

import type { StoreLogger } from '../stores/contract/main.ts'
import { safeError } from '../support/safe_error.ts'

const FIRST_RETRY_MS = 50
const LAST_RETRY_MS = 2000

/**
 * Listens on one connection. It calls `onListening` once it is, rejects when the connection fails,
 * and closes it and settles when `signal` aborts.
 */
export type ListenOnce = (onListening: () => void, signal: AbortSignal) => Promise<void>

/** Keeps a notifier listening, on one connection after another, and logs once per outage. */
export class ReconnectingListener {
  #stopping = new AbortController()
  #stopped: Promise<void>

  /** Resolves when the first attempt has ended. */
  readonly started: Promise<void>

  constructor(listenOnce: ListenOnce, onReconnect: () => void, logger: StoreLogger) {
    const { promise, resolve } = Promise.withResolvers<void>()
    this.started = promise
    this.#stopped = this.#run(listenOnce, resolve, onReconnect, logger)
  }

  stop(): Promise<void> {
    this.#stopping.abort()
    return this.#stopped
  }

  async #run(
    listenOnce: ListenOnce,
    onStarted: () => void,
    onReconnect: () => void,
    logger: StoreLogger
  ): Promise<void> {
    const { signal } = this.#stopping
    let announce = onStarted
    let failures = 0

    while (!signal.aborted) {
      try {
        await listenOnce(() => {
          failures = 0
          announce()
        }, signal)
      } catch (error) {
        if (failures === 0 && !signal.aborted) {
          logger.warn(
            { err: safeError(error) },
            'Cannot listen for queue notifications; polling meanwhile'
          )
        }
      }
      onStarted()
      announce = onReconnect
      const delayMs = Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** failures++)
      await setTimeout(delayMs, undefined, { signal }).catch(() => {})
    }
  }
}
