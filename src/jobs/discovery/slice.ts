import { isJobClass, type AnyJobClass } from '../definition/job_class.ts'
import { invalidOption } from '../../support/errors.ts'
import { checkName, checkQueueName } from '../../support/checks.ts'
import type { JobOptions } from '../definition/job_options.ts'
import { refuseStrayLimit } from '../../limits/limit_option.ts'

export type JobImport = () => Promise<{ default: AnyJobClass }>

/** A feature's jobs, imported when first needed. */
export interface Slice {
  name: string

  /** For its jobs that name no queue of their own. */
  queue?: string

  /** Under each job's own options, and over its queue's. */
  defaultJobOptions?: JobOptions
  jobs: readonly JobImport[]
}

/** The names that the compiler can know: those of steps, and any `static readonly jobName`. */
type NameIn<Import> = Import extends () => Promise<{ default: { jobName: infer Name } }>
  ? string extends Name
    ? never
    : Name
  : never

type NamesIn<One> = One extends Slice ? NameIn<One['jobs'][number]> : never

type Owner<One, Name> = One extends Slice
  ? Name extends NamesIn<One>
    ? One['name']
    : never
  : never

/** A message for the first slice that repeats a name, or never. */
type Clash<Slices, Earlier = never, Seen = never> = Slices extends readonly [
  infer One extends Slice,
  ...infer Rest,
]
  ? [NamesIn<One> & Seen] extends [never]
    ? Clash<Rest, Earlier | One, Seen | NamesIn<One>>
    : Repeated<NamesIn<One> & Seen, Earlier, One['name']>
  : never

type Repeated<Name, Earlier, Later extends string> = Name extends string
  ? `Two jobs are named '${Name}': one in the slice '${Owner<Earlier, Name>}' and one in '${Later}'`
  : never

/** The slices, or in their place a message that the compiler prints as it refuses them. */
export type DistinctSlices<Slices> = [Clash<Slices>] extends [never] ? Slices : Clash<Slices>

export function defineSlice<const Definition extends Slice>(slice: Definition): Definition {
  const name = checkName(slice?.name, 'slice name')
  if (slice.queue !== undefined) checkQueueName(slice.queue, `queue of the slice "${name}"`)

  refuseStrayLimit(slice, `the slice "${name}"`)

  const isImport = (job: unknown): boolean => typeof job === 'function' && !isJobClass(job)
  if (!Array.isArray(slice.jobs) || !slice.jobs.every(isImport)) {
    const expected = `a list of imports, such as [() => import('./place_order.js')]`
    throw invalidOption(`jobs of the slice "${name}"`, slice.jobs, expected)
  }
  return slice
}
