/* `@boringnode/queue`'s types for options, widened to take any `Duration`. */

import type * as Base from '@boringnode/queue/types'
import { Locator as baseLocator, type Job as BoringJob } from '@boringnode/queue'

import type { Duration } from '../../support/duration.ts'
import type { LimitOptions } from '../../limits/limit_option.ts'

/** `true` removes a finished job, `false` keeps it for ever, and an object keeps it within bounds. */
export type JobRetention = boolean | { age?: Duration; count?: number }

/** A job that names no payload type keeps the unchecked one that it has in 0.6. */
export type UncheckedPayload = BoringJob['payload']

export interface JobOptions<Payload = UncheckedPayload> extends Omit<
  Base.JobOptions,
  'timeout' | 'removeOnComplete' | 'removeOnFail'
> {
  /** For one attempt. 0 turns off a timeout that is set for the queue or in the config. */
  timeout?: Duration
  removeOnComplete?: JobRetention
  removeOnFail?: JobRetention

  /** `false` turns off a limit that is set for the queue or the slice. */
  limit?: LimitOptions<Payload> | false

  /** Stores the job's values encrypted, with the app's encryption service. */
  encrypt?: boolean

  /** Keeps the last lines that each attempt logs, with the job: 50, or this many up to 1,000. */
  keepLogs?: boolean | number
}

export interface BackoffConfig extends Omit<Base.BackoffConfig, 'baseDelay' | 'maxDelay'> {
  baseDelay: Duration
  maxDelay?: Duration
}

export type JobClass<T extends BoringJob = BoringJob> = (new (...args: unknown[]) => T) & {
  options?: JobOptions
}

/** The same object, typed to take classes with these options. */
export const Locator = baseLocator as typeof baseLocator & {
  register(name: string, jobClass: JobClass): void
}
