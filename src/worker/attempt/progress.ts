import { show } from '../../support/errors.ts'
import { safeError } from '../../support/safe_error.ts'
import { resolvesWithin } from '../../support/timers.ts'
import type { JobContext } from '../../jobs/context/job_context.ts'

const LONGEST_WAIT_MS = 1000

/** One attempt's reports of progress. No value and no state of the store can fail the job. */
export class Progress {
  #context: JobContext
  #send: (percent: number) => Promise<void>
  #waitMs: number
  #warned = false

  constructor(
    context: JobContext,
    timeoutMs: number | null,
    send: (percent: number) => Promise<void>
  ) {
    this.#context = context
    this.#send = send
    this.#waitMs = Math.min(LONGEST_WAIT_MS, (timeoutMs ?? Infinity) / 10)
  }

  /** `canWait` is false when the job's own transaction may hold the only connection. */
  async report(value: unknown, canWait: boolean): Promise<void> {
    const percent = this.#read(value)
    if (percent === undefined) return

    const sent = this.#send(percent).catch((error: unknown) =>
      this.#warnOnce({ err: safeError(error) }, 'Cannot record the progress of the job')
    )

    // Waiting again for a store that is slow or down would use up the job's timeout.
    if (canWait && this.#waitMs > 0 && !(await resolvesWithin(sent, this.#waitMs))) this.#waitMs = 0
  }

  #read(value: unknown): number | undefined {
    const isNumeric = ['number', 'bigint', 'string'].includes(typeof value) && value !== ''
    const rounded = isNumeric ? Math.round(Number(value)) : Number.NaN
    const percent = Number.isNaN(rounded) ? undefined : Math.min(100, Math.max(0, rounded))
    if (percent !== rounded) {
      const shown = Object(value) === value ? 'an object' : show(value)
      const reading = percent === undefined ? 'ignored' : `read as ${percent}`
      this.#warnOnce({}, `progress() takes a number from 0 to 100, so ${shown} was ${reading}`)
    }
    return percent
  }

  #warnOnce(details: object, message: string): void {
    if (!this.#warned) this.#context.logger.warn(details, message)
    this.#warned = true
  }
}
