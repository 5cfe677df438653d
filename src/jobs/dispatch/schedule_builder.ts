import type { Duration, ScheduleResult } from '@boringnode/queue/types'

import { currentRuntime } from '../runtime.ts'
import type { JobReference } from '../definition/job_class.ts'
import type { Instant } from '../../support/checks.ts'

/** A schedule as the app wrote it, not yet checked. */
export interface ScheduleDeclaration {
  job: JobReference
  payload: unknown
  id?: string
  cron?: string
  every?: Duration
  timezone?: string
  from?: Instant
  to?: Instant
  limit?: number
  withoutOverlapping?: boolean
}

export class ScheduleBuilder<Payload = unknown> implements PromiseLike<ScheduleResult> {
  #declaration: ScheduleDeclaration

  constructor(job: JobReference, payload: Payload) {
    this.#declaration = { job, payload }
  }

  /** The job's name by default. Declaring an id again updates that schedule. */
  id(id: string): this {
    return this.#set({ id })
  }

  cron(expression: string): this {
    return this.#set({ cron: expression })
  }

  every(interval: Duration): this {
    return this.#set({ every: interval })
  }

  /** The IANA zone in which `cron` is read. UTC by default. */
  timezone(timezone: string): this {
    return this.#set({ timezone })
  }

  from(start: Instant): this {
    return this.#set({ from: start })
  }

  to(end: Instant): this {
    return this.#set({ to: end })
  }

  between(start: Instant, end: Instant): this {
    return this.from(start).to(end)
  }

  limit(maxRuns: number): this {
    return this.#set({ limit: maxRuns })
  }

  /** Skips a tick while the last run is unfinished. */
  withoutOverlapping(): this {
    return this.#set({ withoutOverlapping: true })
  }

  async run(): Promise<ScheduleResult> {
    return currentRuntime().schedules.declare(this.#declaration)
  }

  then<Fulfilled = ScheduleResult, Rejected = never>(
    onFulfilled?: ((value: ScheduleResult) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null
  ): Promise<Fulfilled | Rejected> {
    return this.run().then(onFulfilled, onRejected)
  }

  #set(fields: Partial<ScheduleDeclaration>): this {
    Object.assign(this.#declaration, fields)
    return this
  }
}
