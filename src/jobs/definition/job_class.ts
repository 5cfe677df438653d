import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { JobContext as BaseContext } from '@boringnode/queue/types'

import type { JobOptions } from './job_options.ts'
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

/**
 * The stored name. One that a class only inherits or copies from another job belongs to that job.
 * It does pass down from a base that cannot run, and to a step, whose types depend on it.
 */
export function nameOf(job: JobReference): string {
  return typeof job === 'string' ? job : givenNameOf(job) || job.name
}

/** The name that a class would have by plain inheritance, if that is not the one that it has. */
export function inheritedNameOf(job: AnyJobClass): string | undefined {
  const inherited = job.options?.name || job.jobName
  return inherited && inherited !== nameOf(job) ? inherited : undefined
}

function givenNameOf(job: AnyJobClass): string | undefined {
  const [name, jobName] = [job.options?.name, job.jobName]
  if (!name && !jobName) return undefined

  const parent: AnyJobClass = Object.getPrototypeOf(job)
  if (name && name !== parent.options?.name) return name
  if (jobName && jobName !== parent.jobName) return jobName

  // A class with no name is a decorator's or a mixin's wrapper of its parent.
  const passesDown = !isJobClass(parent as unknown) || job.$isStep || !job.name
  return passesDown ? givenNameOf(parent) : undefined
}

/** Leaves out abstract bases and helpers that sit among the job files. */
export function isJobClass(value: unknown): value is AnyJobClass {
  const prototype = typeof value === 'function' ? value.prototype : undefined
  return typeof prototype?.$hydrate === 'function' && typeof prototype.execute === 'function'
}
