import { watch, type FSWatcher } from 'chokidar'
import { fileURLToPath } from 'node:url'
import { basename, dirname, relative, resolve, sep } from 'node:path'
import type { ApplicationService } from '@adonisjs/core/types'

import { isJobFile } from './job_files.ts'

/** An editor, a formatter or a checkout writes several times in a row. */
const SETTLE_MS = 50

const SOURCE = /\.(?:[cm]?[jt]sx?|json)$/
const SETTINGS = /^(?:\.env(?:\.[\w.-]+)?|package\.json|package-lock\.json|tsconfig\.json)$/
const NOT_SOURCE_FOLDERS = ['build', 'tmp', 'public', 'storage', 'coverage']

/** Tells which changes matter to a worker: to what it has imported, or would import if restarted. */
export class SourceWatcher {
  #root: string
  #loadedWhole: string[]
  #watcher: FSWatcher
  #imported = new Set<string>()
  #locations?: string[]
  #workerHasEnded = false

  /** Changes not yet judged, each with whether the file is new. */
  #changes = new Map<string, boolean>()
  #changed = Promise.withResolvers<string>()
  #settling?: NodeJS.Timeout

  readonly ready: Promise<void>

  constructor(app: ApplicationService, onError: (error: unknown) => void) {
    this.#root = resolve(fileURLToPath(app.appRoot))
    this.#loadedWhole = [app.configPath(), app.commandsPath()].map((one) => resolve(one) + sep)
    this.#watcher = watch(this.#root, {
      ignoreInitial: true,
      ignorePermissionErrors: true,
      ignored: (path, stats) => this.#ignores(resolve(path), stats?.isFile()),
    })
    this.#watcher.on('error', onError).on('all', (event, path) => {
      if (!event.endsWith('Dir')) this.#note(resolve(path), event === 'add')
    })
    this.ready = new Promise((done) => this.#watcher.once('ready', done))
  }

  /** For a worker that starts now: resolves with the first file to change that matters to it. */
  nextChange(): Promise<string> {
    this.#changes.clear()
    this.#workerHasEnded = false
    return (this.#changed = Promise.withResolvers()).promise
  }

  imported(file: string): void {
    if (this.#imported.has(file)) return
    const isCovered = this.#isInSourceFolder(dirname(file)) && SOURCE.test(file)
    this.#imported.add(file)
    if (!isCovered) this.#watcher.add(file)
  }

  booted(locations: string[]): void {
    this.#locations = locations
    this.#judge()
  }

  /** It may have failed for want of a file, so any new one matters. */
  workerEnded(): void {
    this.#workerHasEnded = true
    this.#judge()
  }

  close(): Promise<void> {
    clearTimeout(this.#settling)
    return this.#watcher.close()
  }

  #note(file: string, isNew: boolean): void {
    this.#changes.set(file, isNew || this.#changes.get(file) === true)
    clearTimeout(this.#settling)
    this.#settling = setTimeout(() => this.#judge(), SETTLE_MS)
  }

  #judge(): void {
    const change = this.#changes.entries().find(([file, isNew]) => this.#matters(file, isNew))
    if (change) this.#changed.resolve(relative(this.#root, change[0]))
    if (this.#locations) this.#changes.clear()
  }

  #matters(file: string, isNew: boolean): boolean {
    if (this.#imported.has(file) || this.#isSettings(file)) return true
    if (isJobFile(this.#root, this.#locations ?? [], file)) return true
    return isNew && (this.#workerHasEnded || this.#loadedWhole.some((one) => file.startsWith(one)))
  }

  #isSettings(file: string): boolean {
    return dirname(file) === this.#root && SETTINGS.test(basename(file))
  }

  /** `isFile` is undefined when the watcher asks before it has looked. */
  #ignores(path: string, isFile: boolean | undefined): boolean {
    if (isFile === undefined || this.#imported.has(path)) return false
    if (!isFile) return !this.#isInSourceFolder(path)
    return !SOURCE.test(path) && !this.#isSettings(path)
  }

  #isInSourceFolder(folder: string): boolean {
    const parts = relative(this.#root, folder).split(sep)
    const isSkipped = (part: string) => part === 'node_modules' || part.startsWith('.')
    return !NOT_SOURCE_FOLDERS.includes(parts[0]) && !parts.some(isSkipped)
  }
}
