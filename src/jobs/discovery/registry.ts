import { Locator } from '@boringnode/queue'
import type { JobClass } from '@boringnode/queue/types'

import type { Slice } from './slice.ts'
import type { Settings } from '../settings.ts'
import { checkName } from '../../support/checks.ts'
import { isJobClass, nameOf, type AnyJobClass } from '../definition/job_class.ts'
import { E_DUPLICATE_JOB_NAME, E_JOB_IMPORT_FAILED } from '../errors.ts'
import { fileSources, sliceSources, type JobSource } from './sources.ts'

interface Entry {
  jobClass: AnyJobClass
  source: JobSource
}

/** Finds the app's job classes and keeps them in `@boringnode/queue`'s `Locator`. */
export class JobRegistry {
  #root: string
  #settings: Settings
  #entries = new Map<string, Entry>()
  #sliceLoads = new Map<Slice, Promise<void>>()
  #loadedSlices = new Set<Slice>()
  #fullLoad?: Promise<void>

  constructor(root: string, settings: Settings) {
    this.#root = root
    this.#settings = settings
  }

  get hasUnloadedSlices(): boolean {
    return this.#loadedSlices.size < this.#settings.slices.length
  }

  /** Among the classes loaded so far. */
  get(name: string): AnyJobClass | undefined {
    return Locator.get(name)
  }

  sliceOf(name: string): Slice | undefined {
    return this.#entries.get(name)?.source.slice
  }

  /** The discovered classes, or those of one slice. */
  classes(slice?: Slice): AnyJobClass[] {
    const entries = [...this.#entries.values()]
    return entries.filter((entry) => !slice || entry.source.slice === slice).map((e) => e.jobClass)
  }

  /** Takes a class that is at hand, so that this process can run it without discovery. */
  adopt(jobClass: AnyJobClass): void {
    Locator.register(nameOf(jobClass), jobClass as unknown as JobClass)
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
    for (const source of sources) {
      try {
        const { default: jobClass } = await source.load()
        if (isJobClass(jobClass)) {
          checkName(nameOf(jobClass), 'job name')
          found.push({ jobClass, source })
        } else if (source.slice) {
          throw new Error('its default export is not a job class')
        }
      } catch (error) {
        failures.push({ label: source.label, error })
      }
    }

    for (const entry of found) this.#register(entry)
    if (failures.length > 0) {
      const lines = failures.map(({ label, error }) => `  ${label}: ${String(error)}`)
      throw new E_JOB_IMPORT_FAILED([lines.join('\n')], { cause: failures[0].error })
    }
    return found.length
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
  }
}
