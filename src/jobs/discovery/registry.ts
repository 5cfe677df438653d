import type { Logger } from '@adonisjs/core/logger'

import { JobNames } from './job_names.ts'
import type { Slice } from './slice.ts'
import type { Settings } from '../settings.ts'
import { checkName } from '../../support/checks.ts'
import { warnOnce } from '../../support/warn_once.ts'
import { isJobClass, nameOf, type AnyJobClass } from '../definition/job_class.ts'
import { E_DUPLICATE_JOB_NAME, E_JOB_IMPORT_FAILED } from '../errors.ts'
import { fileSources, namedJobsIn, sliceSources, type JobSource } from './sources.ts'

interface Entry {
  jobClass: AnyJobClass
  source: JobSource
}

/** Finds the app's job classes, and sees that each name stands for one of them. */
export class JobRegistry {
  #root: string
  #settings: Settings
  #logger: Logger
  #names: JobNames
  #rightful = new WeakSet<AnyJobClass>()
  #entries = new Map<string, Entry>()
  #sliceLoads = new Map<Slice, Promise<void>>()
  #loadedSlices = new Set<Slice>()
  #fullLoad?: Promise<void>

  constructor(root: string, settings: Settings, logger: Logger) {
    this.#logger = logger
    this.#names = new JobNames(logger)
    this.#root = root
    this.#settings = settings
  }

  get hasUnloadedSlices(): boolean {
    return this.#loadedSlices.size < this.#settings.slices.length
  }

  /** Among the classes loaded so far. */
  get(name: string, jobId?: string): AnyJobClass | undefined {
    return this.#names.get(name, jobId)
  }

  /** For a stored job whose name no class has, once all are loaded. */
  heirOf(name: string): AnyJobClass | undefined {
    return this.#names.heirOf(name)
  }

  sliceOf(name: string): Slice | undefined {
    return this.#entries.get(name)?.source.slice
  }

  /** The discovered classes, or those of one slice. */
  classes(slice?: Slice): AnyJobClass[] {
    const entries = [...this.#entries.values()]
    return entries.filter((entry) => !slice || entry.source.slice === slice).map((e) => e.jobClass)
  }

  /** Takes a class that is at hand, so that this process can run `jobs` without discovery. */
  adopt(jobClass: AnyJobClass, jobs: readonly { id: string }[] = []): void {
    this.#names.warnOfInheritedName(jobClass)
    this.#names.register(jobClass, jobs)
  }

  /** Throws if a worker would run another class for this one's jobs. A class passes only once. */
  checkOwnsName(jobClass: AnyJobClass): Promise<void> | undefined {
    return this.#rightful.has(jobClass) ? undefined : this.#checkOwnsName(jobClass)
  }

  async #checkOwnsName(jobClass: AnyJobClass): Promise<void> {
    const name = nameOf(jobClass)
    this.#names.warnOfInheritedName(jobClass)

    // A class that shares its parent's name is in doubt even in a process that loads no jobs.
    const parent: AnyJobClass = Object.getPrototypeOf(jobClass)
    if (isJobClass(parent) && nameOf(parent) === name) await this.loadAll()

    const holder = this.get(name)
    const source = this.#entries.get(name)?.source
    if (holder && nameOf(holder) === name && !(await isSameJob(jobClass, holder, source))) {
      const first = source?.label ?? `the class ${holder.name}`
      throw new E_DUPLICATE_JOB_NAME([name, first, `the class ${jobClass.name} being dispatched`])
    }
    this.#rightful.add(jobClass)
  }

  loadAll(): Promise<void> {
    return (this.#fullLoad ??= (async () => {
      for (const slice of this.#settings.slices) await this.loadSlice(slice)
      await this.loadFiles(this.#settings.locations)
    })())
  }

  /** How many jobs the patterns found. */
  async loadFiles(patterns: string[]): Promise<number> {
    return this.#load(await fileSources(this.#root, patterns))
  }

  loadSlice(slice: Slice): Promise<void> {
    let load = this.#sliceLoads.get(slice)
    if (!load) {
      load = this.#load(sliceSources(slice)).then(() => void this.#loadedSlices.add(slice))
      this.#sliceLoads.set(slice, load)
    }
    return load
  }

  /** A dispatch needs to know its job's slice, for that slice's queue. */
  async loadSlicesUntil(name: string): Promise<void> {
    for (const slice of this.#settings.slices) {
      if (this.sliceOf(name)) return
      await this.loadSlice(slice)
    }
  }

  async #load(sources: JobSource[]): Promise<number> {
    const failures: { label: string; error: unknown }[] = []
    const found: Entry[] = []
    const named: (Entry & { exportName: string })[] = []
    for (const source of sources) {
      try {
        const exports = await source.load()
        const { default: jobClass } = exports
        named.push(...namedJobsIn(exports).map((one) => ({ ...one, source })))
        if (isJobClass(jobClass)) {
          checkName(nameOf(jobClass), 'job name')
          found.push({ jobClass, source })
        } else if (source.slice) {
          throw new Error('its default export is not a job class. Write "export default class"')
        }
      } catch (error) {
        failures.push({ label: source.label, error })
      }
    }

    for (const entry of found) this.#register(entry)
    for (const one of named) this.#warnIfUnused(one)
    if (failures.length > 0) {
      const lines = failures.map(({ label, error }) => `  ${label}: ${String(error)}`)
      throw new E_JOB_IMPORT_FAILED([lines.join('\n')], { cause: failures[0].error })
    }
    return found.length
  }

  /** A base class that jobs extend, or a job that is also exported by name, is as it should be. */
  #warnIfUnused({ jobClass, exportName, source }: Entry & { exportName: string }): void {
    const isUsed = (one: AnyJobClass): boolean =>
      one === jobClass || one.prototype instanceof jobClass
    if (this.get(nameOf(jobClass)) === jobClass || this.classes().some(isUsed)) return
    const message = `${source.label} exports the job ${exportName} by name, so no worker will run it. Write "export default class ${exportName}", in a file of its own`
    warnOnce(this.#logger, { jobName: nameOf(jobClass) }, message)
  }

  #register(entry: Entry): void {
    const name = nameOf(entry.jobClass)
    const known = this.#entries.get(name)

    // One class may be both in a slice and under `locations`, but not in two slices.
    const [slice, knownSlice] = [entry.source.slice, known?.source.slice]
    const inTwoSlices = slice && knownSlice && slice !== knownSlice
    if (known && (known.jobClass !== entry.jobClass || inTwoSlices)) {
      throw new E_DUPLICATE_JOB_NAME([name, known.source.label, entry.source.label])
    }
    if (!knownSlice) this.#entries.set(name, entry)
    this.adopt(entry.jobClass)
    this.#names.noteHeir(entry.jobClass)
    this.#rightful.add(entry.jobClass)
  }
}

/** One job may be two classes: after a hot reload, or when its file is imported by two paths. */
async function isSameJob(
  one: AnyJobClass,
  holder: AnyJobClass,
  source?: JobSource
): Promise<boolean> {
  if (one === holder) return true
  if (one.name !== holder.name || one.prototype instanceof holder) return false
  if (!source || String(one) === String(holder)) return true
  const { default: latest } = await source.load()
  return latest === one
}
