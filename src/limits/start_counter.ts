import { AsyncResource } from 'node:async_hooks'
import type { Logger } from '@adonisjs/core/logger'

import { untraced } from '../support/untraced.ts'
import { OutageLog } from '../support/outage_log.ts'
import type { Claim, JobStore } from '../stores/contract/main.ts'

/** A start is counted late by this share of its window at most, and a short job's costs no call. */
const LATE_SHARE = 0.02
const LATEST_MS = 1000
const LARGEST_BATCH = 1000

interface Start {
  claim: Claim
  hasEnded(): boolean
}

/**
 * Tells the store of the rate-limited jobs that have started and are still running. It would count
 * each when its attempt ends, and so let slow jobs use far less than their rate.
 */
export class StartCounter {
  #store: JobStore
  #outage: OutageLog
  #starts: Start[] = []
  #timer?: NodeJS.Timeout
  #sendAt = Infinity
  #sending: Promise<unknown> = Promise.resolve()
  #sendInOwnContext = AsyncResource.bind(() => this.#send())

  constructor(store: JobStore, logger: Logger) {
    this.#store = store
    this.#outage = new OutageLog(logger, 'count the starts of rate-limited jobs')
  }

  add(start: Start, perMs: number): void {
    this.#starts.push(start)
    const waitMs = Math.min(perMs * LATE_SHARE, LATEST_MS)
    if (performance.now() + waitMs >= this.#sendAt) return
    this.#sendAt = performance.now() + waitMs
    clearTimeout(this.#timer)
    this.#timer = setTimeout(this.#sendInOwnContext, waitMs).unref()
  }

  async stop(): Promise<void> {
    clearTimeout(this.#timer)
    this.#sendAt = -Infinity
    await this.#sending
  }

  #send(): void {
    this.#sendAt = Infinity
    const starts = this.#starts.splice(0)
    this.#sending = this.#sending.then(() => this.#count(starts))
  }

  async #count(starts: Start[]): Promise<void> {
    const claims = starts.filter((start) => !start.hasEnded()).map(({ claim }) => claim)
    try {
      while (claims.length > 0) {
        await untraced(() => this.#store.countStarts(claims.splice(0, LARGEST_BATCH)))
        this.#outage.succeeded()
      }
    } catch (error) {
      this.#outage.failed(error)
    }
  }
}
