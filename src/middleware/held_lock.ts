import type { Lock } from './services.ts'
import { safeError } from '../support/safe_error.ts'
import { E_LOCK_LOST } from './errors.ts'
import { hasCode } from '../support/errors.ts'
import { untraced } from '../support/untraced.ts'
import { startTimer } from '../support/timers.ts'
import { attemptOf, type JobContext } from '../jobs/context/job_context.ts'

/** Two renewals in a row can fail before the lock expires. */
const RENEWALS_PER_TTL = 3

/** Keeps an acquired lock for as long as its attempt runs, and no longer than its `ttl` after a crash. */
export class HeldLock {
  #lock: Lock
  #ttlMs: number
  #context: JobContext
  #cancelTimer?: () => void
  #renewing = true
  #lost = false

  constructor(lock: Lock, ttlMs: number, context: JobContext) {
    this.#lock = lock
    this.#ttlMs = ttlMs
    this.#context = context
    this.#renewLater()

    // An aborted job has one `ttl` at most to stop, so that one that hangs cannot hold the key for ever.
    context.signal.addEventListener('abort', () => this.#stopRenewing(), { once: true })
  }

  /** Never rejects: the job's result stands, and the lock expires by itself. */
  async release(): Promise<void> {
    this.#stopRenewing()
    if (this.#lost) return
    try {
      await this.#lock.release()
    } catch (error) {
      this.#context.logger.warn(
        { err: safeError(error) },
        'Cannot release the lock of withoutOverlapping()'
      )
    }
  }

  #stopRenewing(): void {
    this.#renewing = false
    this.#cancelTimer?.()
  }

  #renewLater(): void {
    if (!this.#renewing || this.#context.signal.aborted) return
    this.#cancelTimer = startTimer(this.#ttlMs / RENEWALS_PER_TTL, () => void this.#renew())
  }

  async #renew(): Promise<void> {
    try {
      await untraced(() => this.#lock.extend())
    } catch (error) {
      if (!this.#renewing) return
      if (hasCode(error, 'E_LOCK_NOT_OWNED') || this.#lock.isExpired()) return this.#lose(error)
      this.#context.logger.warn(
        { err: safeError(error) },
        'Cannot renew the lock of withoutOverlapping()'
      )
    }
    this.#renewLater()
  }

  #lose(cause: unknown): void {
    const error = new E_LOCK_LOST(undefined, { cause })
    this.#lost = true
    this.#context.logger.error({ err: safeError(error) }, 'Job lost its lock')
    attemptOf(this.#context, 'withoutOverlapping()').abort(error)
  }
}
