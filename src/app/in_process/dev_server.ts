import { resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import type { ApplicationService } from '@adonisjs/core/types'

import { ClaimJournal } from './claim_journal.ts'
import { isJobFile } from '../watch/job_files.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import { safeError } from '../../support/safe_error.ts'
import type { WorkerHooks } from '../../worker/options.ts'
import { fileSources } from '../../jobs/discovery/sources.ts'
import type { QueueWorker } from '../../worker/queue_worker.ts'

/** If hot-hook asks for a restart itself, this process is gone by then, and there is only one. */
const ASK_AFTER_MS = 200

interface HotHook {
  dispose(url: string, callback: () => void): void
}

/**
 * Keeps a worker right under `node ace serve`. Its hot-hook knows only the files that have been
 * imported, and it restarts the server with SIGKILL.
 */
export class DevServerReloads {
  #root: string
  #runtime: Runtime
  #journal: ClaimJournal
  #isBroken = false
  #asking?: NodeJS.Timeout

  constructor(app: ApplicationService, runtime: Runtime) {
    this.#root = fileURLToPath(app.appRoot)
    this.#runtime = runtime
    this.#journal = new ClaimJournal(app.tmpPath('queue_claims'), runtime.logger)
    process.on('message', (message) => this.#hear(message))
    process.channel?.unref()
  }

  beforeClaim: WorkerHooks['beforeClaim'] = (request, held) => this.#journal.record(request, held)

  /** The jobs cannot be loaded, and any change may be the fix. */
  waitForFix(error: unknown): void {
    this.#isBroken = true
    this.#runtime.logger.error(
      { err: safeError(error) },
      'The in-process queue worker cannot start. It tries again when a file changes'
    )
  }

  /** Hands back the jobs of the server before this one. */
  async takeOver(worker: QueueWorker): Promise<void> {
    void worker.stopped.then(() => this.#journal.close())
    await this.#followBoundaries()
    await this.#journal.recover(worker.options.backend.store)
  }

  /** A job inside one of hot-hook's `boundaries` is reloaded without a restart, but not for a worker. */
  async #followBoundaries(): Promise<void> {
    const { hot } = globalThis as { hot?: HotHook }
    if (!hot) return
    for (const { label } of await fileSources(this.#root, this.#runtime.settings.locations)) {
      const path = resolve(this.#root, label)
      hot.dispose(pathToFileURL(path).href, () => this.#askForRestart(path))
    }
  }

  #hear(message: unknown): void {
    const { type, path } = Object(message) as { type?: unknown; path?: unknown }
    if (type !== 'hot-hook:file-changed' || typeof path !== 'string') return
    const { locations } = this.#runtime.settings
    if (this.#isBroken || isJobFile(this.#root, locations, path)) this.#askForRestart(path)
  }

  #askForRestart(path: string): void {
    clearTimeout(this.#asking)
    this.#asking = setTimeout(() => {
      if (process.connected) process.send?.({ type: 'hot-hook:full-reload', path })
    }, ASK_AFTER_MS).unref()
  }
}
