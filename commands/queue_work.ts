import { BaseCommand, flags } from '@adonisjs/core/ace'
import type { CommandOptions } from '@adonisjs/core/types/ace'

import { logAttempt } from '../src/app/attempt_log.ts'
import { safeError } from '../src/support/safe_error.ts'
import { attemptLine } from '../src/app/attempt_line.ts'
import { terminalText } from '../src/support/terminal.ts'
import { hasCode, invalidOption } from '../src/support/errors.ts'
import { parseList, parseReserve } from '../src/app/work_flags.ts'
import type { QueueWorker } from '../src/worker/queue_worker.ts'

/** How long abandoned jobs may keep the process alive once the worker has stopped. */
const EXIT_AFTER_MS = 2000

export default class QueueWork extends BaseCommand {
  static commandName = 'queue:work'
  static description = 'Run jobs from the queue'
  static options: CommandOptions = { startApp: true, staysAlive: true }

  @flags.string({ description: 'Comma-separated queues, served in this order', alias: 'q' })
  declare queue?: string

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

  get #isClosing(): boolean {
    return this.app.isTerminating || this.app.isTerminated
  }

  async run(): Promise<void> {
    let worker: QueueWorker | undefined
    try {
      worker = await this.#createWorker()
      await worker.start()
      await this.#announce(worker)
      await worker.stopped
      this.exitCode = 0
    } catch (error) {
      // A signal that comes while the jobs are imported closes the queue under this command.
      if (this.#isClosing && hasCode(error, 'E_QUEUE_NOT_INITIALIZED')) return
      this.exitCode = process.exitCode = 1
      this.#report(error)
    }

    // A job that ignores its signal may hold a connection that the app waits for as it closes.
    if (worker?.leftWorkRunning) this.#exitSoon()
    await this.terminate()
  }

  async #createWorker(): Promise<QueueWorker> {
    // Ace ignores these, so `--queue a b` would leave the second queue unworked.
    const [stray] = this.parsed._
    if (stray !== undefined) {
      throw invalidOption('argument', stray, 'only flags, such as --queue=urgent,bulk')
    }

    const { appRuntime } = await import('../src/app/queue_service.ts')
    const { QueueWorker } = await import('../src/worker/queue_worker.ts')
    const { stopOnSignals } = await import('../src/worker/stop_signals.ts')
    const { importSchedulerPreload } = await import('../src/app/scheduler_preload.ts')
    const { prepareAceForJobs } = await import('../src/app/ace_for_jobs.ts')
    const runtime = appRuntime()
    await prepareAceForJobs(this.app)

    const worker = await QueueWorker.create(runtime, {
      queues: parseList(this.queue),
      slices: parseList(this.slice),
      adapter: this.adapter,
      concurrency: this.concurrency,
      reserve: parseReserve(this.reserve),
      stopWhenEmpty: this.stopWhenEmpty,
      onAttempt: this.app.inProduction
        ? logAttempt
        : (report) => this.logger.log(attemptLine(report, this.colors)),
    })
    await runtime.schedules.holdDuring(() => importSchedulerPreload(this.app))
    runtime.schedules.declareHeld().catch((error: unknown) => {
      runtime.logger.error({ err: safeError(error) }, 'Cannot declare the schedules')
    })

    // Lucid and Redis close when providers shut down, which is after this hook.
    this.app.terminating(() => worker.stop())
    stopOnSignals(worker, runtime.logger)
    if (this.#isClosing) await worker.stop()
    return worker
  }

  async #announce({ id, options: { queues, concurrency, backend } }: QueueWorker): Promise<void> {
    const message = `Starting worker for queues: ${queues.join(', ')} (concurrency ${concurrency})`
    if (this.app.inProduction) {
      const logger = await this.app.container.make('logger')
      logger.info({ workerId: id, queues, concurrency }, message)
    } else {
      this.logger.info(terminalText(message))
    }
    if (backend.runsJobs) {
      this.logger.warning(
        'The sync driver runs jobs where they are dispatched; this worker only fires schedules'
      )
    }
  }

  #report(error: unknown): void {
    const { code, message, cause } = error as Error & { code?: string }
    if (!code?.startsWith('E_')) return this.logger.fatal(error as Error)
    this.logger.error(`${code}: ${message}`)
    if (code === 'E_JOB_IMPORT_FAILED' && cause instanceof Error) this.logger.fatal(cause)
  }

  #exitSoon(): void {
    setTimeout(() => process.exit(), EXIT_AFTER_MS).unref()
  }
}
