import { safeError } from './safe_error.ts'

const REPEAT_AFTER_MS = 30_000

interface OutageLogger {
  error(details: Record<string, unknown>, message: string): void
  info(message: string): void
}

/** Logs a call that keeps failing at first, then now and again, and once more when it recovers. */
export class OutageLog {
  #logger: OutageLogger
  #activity: string
  #loggedAt: number | null = null

  /** `activity` completes "The queue cannot …". */
  constructor(logger: OutageLogger, activity: string) {
    this.#logger = logger
    this.#activity = activity
  }

  failed(error: unknown): void {
    const now = performance.now()
    if (this.#loggedAt !== null && now - this.#loggedAt < REPEAT_AFTER_MS) return
    this.#loggedAt = now
    this.#logger.error(
      { err: safeError(error) },
      `The queue cannot ${this.#activity}; it will keep trying`
    )
  }

  succeeded(): void {
    if (this.#loggedAt === null) return
    this.#loggedAt = null
    this.#logger.info(`The queue can ${this.#activity} again`)
  }
}
