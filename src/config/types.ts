import type { ConfigProvider } from '@adonisjs/core/types'
import type * as Base from '@boringnode/queue/types'

import type { WorkerConfig } from './worker_types.ts'
import type { Slice } from '../jobs/discovery/slice.ts'
import type { Carrier } from '../jobs/context/carry.ts'
import type { JobOptions } from '../jobs/definition/job_options.ts'
import type { FailureHook } from '../jobs/settings.ts'
import type { JobMiddleware } from '../jobs/context/middleware.ts'

/** `Carried` maps each name in `carry` to its value's type. */
export interface QueueConfig<Carried = Record<string, unknown>> extends Omit<
  Base.QueueManagerConfig,
  'adapters' | 'worker' | 'defaultJobOptions' | 'queues'
> {
  adapters: Record<string, Base.AdapterFactory | ConfigProvider<Base.AdapterFactory>>
  worker?: WorkerConfig
  defaultJobOptions?: JobOptions
  queues?: Record<
    string,
    Omit<Base.QueueConfig, 'defaultJobOptions'> & { defaultJobOptions?: JobOptions }
  >

  /** Beside or instead of `locations`. */
  slices?: readonly Slice[]

  /** Limits on payloads and outputs: 8 MiB and 100 levels by default. */
  payload?: { maxBytes?: number; maxDepth?: number }

  /** How long finished chains are kept: 7 days, and 30 if failed or cancelled. */
  chains?: { keepCompleted?: Base.Duration | 'forever'; keepFailed?: Base.Duration | 'forever' }

  /** Values captured at dispatch and restored around the job. */
  carry?: { [Name in keyof Carried]: Carrier<Carried[Name]> }

  /** Runs around every job. */
  middleware?: readonly JobMiddleware[]

  /** Called for each attempt that fails, to tell an error tracker. */
  onFailure?: FailureHook

  /** Makes `mail.sendLater()` a job, on the default queue unless one is named. */
  mail?: { queue?: string; encrypt?: boolean }

  /** `prune` removes the stored schedules that the app's code has ceased to declare. */
  scheduler?: { prune?: boolean }
}
