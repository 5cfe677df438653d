import { Locator } from '@boringnode/queue'
import type { Logger } from '@adonisjs/core/logger'
import type { JobClass } from '@boringnode/queue/types'

import { warnOnce } from '../../support/warn_once.ts'
import { inheritedNameOf, nameOf, type AnyJobClass } from '../definition/job_class.ts'

/** In each of two generations, so that a process that runs its own jobs for months stays small. */
const JOBS_REMEMBERED = 10_000

/** Which class runs a stored job. The names themselves are in `@boringnode/queue`'s `Locator`. */
export class JobNames {
  #logger: Logger
  #shared = new Set<string>()
  #classByJob = new Map<string, AnyJobClass>()
  #classByOlderJob = new Map<string, AnyJobClass>()
  #heirs = new Map<string, Set<AnyJobClass>>()

  constructor(logger: Logger) {
    this.#logger = logger
  }

  /** With `jobId`, the very class that was dispatched, if two in this process have had the name. */
  get(name: string, jobId?: string): AnyJobClass | undefined {
    if (jobId === undefined || !this.#shared.has(name)) return Locator.get(name)
    return this.#classByJob.get(jobId) ?? this.#classByOlderJob.get(jobId) ?? Locator.get(name)
  }

  register(jobClass: AnyJobClass, jobs: readonly { id: string }[]): void {
    const name = nameOf(jobClass)
    const holder = this.get(name)
    if (holder && holder !== jobClass) this.#shared.add(name)
    Locator.register(name, jobClass as unknown as JobClass)

    if (this.#classByJob.size >= JOBS_REMEMBERED) {
      this.#classByOlderJob = this.#classByJob
      this.#classByJob = new Map()
    }
    for (const { id } of jobs) this.#classByJob.set(id, jobClass)
  }

  /** Version 0.7.0 stored a subclass's jobs under the name that it inherits. */
  noteHeir(jobClass: AnyJobClass): void {
    const inherited = inheritedNameOf(jobClass)
    if (inherited === undefined) return
    this.#heirs.set(inherited, (this.#heirs.get(inherited) ?? new Set()).add(jobClass))
  }

  /** For a name that no class has: the one class that can have stored jobs under it. */
  heirOf(name: string): AnyJobClass | undefined {
    const [heir, rival] = this.#heirs.get(name) ?? []
    if (!heir || rival) return undefined

    const message = `No job is named "${name}", so jobs stored under that name run as its subclass "${nameOf(heir)}". Remove any schedule of "${name}" that is left, or it runs beside that of the subclass`
    warnOnce(this.#logger, { jobName: name }, message)
    return heir
  }

  warnOfInheritedName(jobClass: AnyJobClass): void {
    const inherited = inheritedNameOf(jobClass)
    if (inherited === undefined || nameOf(jobClass) !== jobClass.name) return
    if (jobClass.jobName === jobClass.name) return

    const message = `${jobClass.name} does not take the name "${inherited}" from the job that it extends, so it is stored as "${jobClass.name}". Give it an "options.name" of its own`
    warnOnce(this.#logger, { jobName: jobClass.name }, message)
  }
}
