import { setTimeout } from 'node:timers/promises'

import type { Notifier } from './contract.ts'
import type { StoreLogger } from '../stores/contract/main.ts'
import { safeError } from '../support/safe_error.ts'

const FIRST_RETRY_MS = 50
const LAST_RETRY_MS = 2000

/** One connection's turn at listening. */
export interface Listening {
  onMessage(message: string): void

  /** To call once messages can arrive. */
  onListening(): void

  /** Aborts when the notifier stops listening for good. */
  signal: AbortSignal
}

/** A notifier that keeps listening, on one connection after another, and logs once per outage. */
export abstract class ReconnectingNotifier implements Notifier {
  #stopping?: AbortController
  #stopped?: Promise<void>

  constructor(protected readonly logger: StoreLogger) {}

  abstract publish(message: string): Promise<void>

  /** Rejects when the connection fails. Closes it and settles when the signal aborts. */
  protected abstract listenOnce(listening: Listening): Promise<void>

  listen(onMessage: (message: string) => void, onReconnect: () => void): Promise<void> {
    const { promise: started, resolve: onListening } = Promise.withResolvers<void>()
    const { signal } = (this.#stopping = new AbortController())
    this.#stopped = this.#keepListening({ onMessage, onListening, signal }, onReconnect)
    return started
  }

  async close(): Promise<void> {
    this.stopListening()
    await this.#stopped
  }

  protected stopListening(): void {
    this.#stopping?.abort()
  }

  async #keepListening(first: Listening, onReconnect: () => void): Promise<void> {
    const { signal } = first
    let announce = first.onListening
    let failures = 0
    let isReported = false
    const onListening = () => {
      failures = 0
      isReported = false
      announce()
    }

    while (!signal.aborted) {
      try {
        await this.listenOnce({ ...first, onListening })
      } catch (error) {
        if (!isReported && !signal.aborted) {
          this.logger.warn(
            { err: safeError(error) },
            'Cannot listen for queue notifications; polling meanwhile'
          )
        }
        isReported = true
      }
      first.onListening()
      announce = onReconnect
      const delayMs = Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** failures++)
      await setTimeout(delayMs, undefined, { signal }).catch(() => {})
    }
  }
}
