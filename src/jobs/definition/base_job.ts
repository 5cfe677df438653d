import { Job as BoringJob } from '@boringnode/queue'
import type { StandardSchemaV1 } from '@standard-schema/spec'

import type { JobOptions } from './job_options.ts'
import type { JobMiddleware } from '../context/middleware.ts'
import { attemptOf, type JobContext } from '../context/job_context.ts'

/** The instance side alone: our static methods return other builders than the base class's. */
const Foundation = BoringJob as abstract new <Payload>() => BoringJob<Payload>

/** What plain jobs and chain steps share. */
export abstract class BaseJob<Payload> extends Foundation<Payload> {
  static options: JobOptions = {}

  /** The stored name, in place of the class's. `options.name` does the same. */
  declare static readonly jobName?: string

  /** Checks the payload at dispatch and before each run. The job gets the schema's output. */
  declare static schema?: StandardSchemaV1

  /** Runs around `execute`, inside the config's middleware. */
  declare static middleware?: readonly JobMiddleware[]

  get context(): JobContext {
    return super.context as JobContext
  }

  /** Aborts on a timeout, a cancellation, a lost claim, or a shutdown that cannot wait. */
  get signal(): AbortSignal {
    return super.signal ?? this.context?.signal
  }

  /** Shows operators how far this attempt has come, from 0 to 100. */
  progress(percent: number): Promise<void> {
    return attemptOf(this.context, 'progress()').progress(percent)
  }
}
