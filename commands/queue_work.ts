import { BaseCommand, flags } from '@adonisjs/core/ace'
import type { CommandOptions } from '@adonisjs/core/types/ace'

import { hasCode } from '../src/support/errors.ts'
import { safeError } from '../src/support/safe_error.ts'
import { exitOnceClosed } from '../src/app/process_exit.ts'
import type { QueueWorker } from '../src/worker/queue_worker.ts'
import { isWatched } from '../src/app/watch/watched_process.ts'

export default class QueueWork extends BaseCommand {
  static commandName = 'queue:work'
  static description = 'Run jobs from the queue'

  /** `exec` starts the app, so that `--watch` can outlive an app that fails to start. */
  static options: CommandOptions = { startApp: false, staysAlive: true }

  @flags.string({ description: 'Comma-separated queues, served in this order', alias: 'q' })
  declare queue?: string

  @flags.boolean({ description: 'Serve every queue in turn, also those first used later' })
  declare allQueues?: boolean

  @flags.number({ description: 'How many jobs to run at once', alias: 'c' })
  declare concurrency?: number

  @flags.string({ description: 'The adapter to work, if not the default' })
  declare adapter?: string

  @flags.string({ description: 'Slots that only one queue may take, such as urgent:3' })
  declare reserve?: string

  @flags.string({ description: 'Comma-separated slices, whose queues to work' })
  declare slice?: string

  @flags.boolean({ description: 'Exit once no job is due or running' })
  declare stopWhenEmpty?: boolean

  @flags.number({ description: 'Exit after this many jobs' })
  declare maxJobs?: number

  @flags.number({ description: 'Drain and exit past this many MB of memory' })
  declare maxMemory?: number

  @flags.string({ description: 'Drain and exit after this long, such as 1h' })
  declare maxTime?: string

  @flags.boolean({ description: 'Restart the worker when its source changes', alias: 'w' })
  declare watch?: boolean

  @flags.boolean({ description: 'The same as --watch' })
  declare hmr?: boolean

  /** Ace would refuse bad flags before `exec`, where nothing could end a process with a parent. */
  static validate(): void {}

  /** False under `ace.exec`, where the process is someone else's. */
  get #ownsProcess(): boolean {
    return this.kernel.getMainCommand() === this
  }

  get #watches(): boolean {
    return Boolean(this.watch || this.hmr) && this.#ownsProcess && !isWatched
  }

  async exec(): Promise<unknown> {
    try {
      BaseCommand.validate.call(this.constructor as typeof BaseCommand, this.parsed)
      if (this.kernel.getMainCommand() && !this.app.isReady && !this.#watches) {
        await this.app.boot()
        await this.app.start(() => {})
      }
    } catch (error) {
      if (!this.#ownsProcess) throw error
      this.error = error
      await this.kernel.errorHandler.render(error, this.kernel)
      return this.#end(1)
    }
    return super.exec()
  }

  async run(): Promise<void> {
    let worker: QueueWorker | undefined
    let exitCode = 0
    try {
      const { readWorkFlags } = await import('../src/app/work_flags.ts')
      const chosen = readWorkFlags(this, this.parsed._, (text) => this.logger.warning(text))
      if (this.#watches) {
        const { workAndWatch } = await import('../src/app/watch/main.ts')
        await workAndWatch(this.app, this.logger)
      } else {
        const { announceWorker, createCommandWorker } = await import('../src/app/work_command.ts')
        worker = await createCommandWorker(this, chosen, () => this.#setExitCode((exitCode = 1)))
        await worker.start()
        await announceWorker(this, worker)
        await worker.stopped
      }
    } catch (error) {
      // A signal that comes while the jobs are imported closes the queue under this command.
      const isClosing = this.app.isTerminating || this.app.isTerminated
      if (!isClosing || !hasCode(error, 'E_QUEUE_NOT_INITIALIZED')) {
        exitCode = 1
        this.#report(error)
      }
    }
    await this.#end(exitCode, worker?.leftWorkRunning)
  }

  #report(error: unknown): void {
    const { code, message, cause } = error as Error & { code?: string }
    if (!code?.startsWith('E_')) return this.logger.fatal(safeError(error) as Error)
    this.logger.error(`${code}: ${message}`)
    if (code === 'E_JOB_IMPORT_FAILED' && cause instanceof Error)
      this.logger.fatal(safeError(cause) as Error)
  }

  #setExitCode(code: number): void {
    this.exitCode = code
    if (this.#ownsProcess) process.exitCode = code
  }

  async #end(exitCode: number, leftWorkRunning = false): Promise<void> {
    this.#setExitCode(exitCode)
    if (!this.#ownsProcess) return

    let failedToClose = false
    void exitOnceClosed({
      isClosed: () => this.app.isTerminated || failedToClose,
      leftWorkRunning,
      linger: !isWatched,
      warn: (message) => this.logger.logError(message),
    })
    await this.terminate().catch((error: unknown) => {
      this.#setExitCode(1)
      this.#report(error)
      failedToClose = true
    })
  }
}
