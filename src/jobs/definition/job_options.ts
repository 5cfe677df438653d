/* `@boringnode/queue`'s types for options, with ours added. Each stays assignable to its original. */

import type * as Base from '@boringnode/queue/types'
import { Locator as baseLocator, type Job as BoringJob } from '@boringnode/queue'

import type { LimitOptions } from '../../limits/limit_option.ts'

/** A job that names no payload type keeps the unchecked one that it has in 0.6. */
export type UncheckedPayload = BoringJob['payload']

export interface JobOptions<Payload = UncheckedPayload> extends Base.JobOptions {
  /** For one attempt. 0 turns off a timeout that is set for the queue or in the config. */
  timeout?: Base.Duration

  /** `false` turns off a limit that is set for the queue or the slice. */
  limit?: LimitOptions<Payload> | false

  /** Stores the job's values encrypted, with the app's encryption service. */
  encrypt?: boolean

  /** Keeps the last lines that each attempt logs, with the job: 50, or this many up to 1,000. */
  keepLogs?: boolean | number
}

export type JobClass<T extends BoringJob = BoringJob> = (new (...args: unknown[]) => T) & {
  options?: JobOptions
}

/** The same object, typed to take classes with these options. */
export const Locator = baseLocator as typeof baseLocator & {
  register(name: string, jobClass: JobClass): void
}
