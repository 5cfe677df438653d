import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { JobContext as BaseContext, JobOptions } from '@boringnode/queue/types'

import type { JobMiddleware } from '../context/middleware.ts'

/** What the engine needs of a job: ours, a chain step, or one written on `@boringnode/queue`. */
export interface RunnableJob {
  $hydrate(payload: never, context: BaseContext, signal?: AbortSignal): void
  execute(): unknown
  failed?(error: Error): unknown
}

export interface JobStatics {
  options?: JobOptions
  jobName?: string
  schema?: StandardSchemaV1
  middleware?: readonly JobMiddleware[]

  /** Set by `ChainJob`. */
  $isStep?: boolean
}

export type AnyJobClass = (abstract new (...args: never[]) => RunnableJob) & JobStatics

/** A class, or only its name where the class may not be at hand. */
export type JobReference = AnyJobClass | string

export function nameOf(job: JobReference): string {
  return typeof job === 'string' ? job : job.options?.name || job.jobName || job.name
}

/** Leaves out abstract bases and helpers that sit among the job files. */
export function isJobClass(value: unknown): value is AnyJobClass {
  const prototype = typeof value === 'function' ? value.prototype : undefined
  return typeof prototype?.$hydrate === 'function' && typeof prototype.execute === 'function'
}
