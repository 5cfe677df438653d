import type { Carriers } from './context/carry.ts'
import type { WorkerSettings } from './worker_settings.ts'
import type { Slice } from './discovery/slice.ts'
import type { JobContext } from './context/job_context.ts'
import type { OptionLayer } from './definition/option_layer.ts'
import type { JobMiddleware } from './context/middleware.ts'
import type { PayloadLimits } from './payloads/codec.ts'

export type FailureHook = (
  error: Error,
  context: JobContext,
  details: { willRetry: boolean }
) => unknown

/** `config/queue.ts`, checked and with its defaults. */
export interface Settings {
  defaultAdapter: string
  adapterNames: string[]
  locations: string[]
  slices: readonly Slice[]
  sliceDefaults: ReadonlyMap<Slice, OptionLayer>
  jobDefaults: OptionLayer
  queues: ReadonlyMap<string, OptionLayer>
  worker: WorkerSettings

  /** The queues that the web server works, or null if it works none. */
  inProcessQueues: string[] | null
  payload: PayloadLimits

  /** Null is for ever. */
  chains: { keepCompletedMs: number | null; keepFailedMs: number | null }
  carry: Carriers
  middleware: readonly JobMiddleware[]
  onFailure: FailureHook | undefined

  /** Null leaves `mail.sendLater()` as it is. */
  mail: { queue: string | undefined; encrypt: boolean } | null
  scheduler: { prune: boolean }
}
