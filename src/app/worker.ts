import { Worker as BaseWorker } from '@boringnode/queue'

import { currentRuntime } from '../jobs/runtime.ts'
import { QueueWorker } from '../worker/queue_worker.ts'
import { exitOnceClosed } from './process_exit.ts'
import { stopOnSignals } from '../worker/stop_signals.ts'
import { QueueManager, type ResolvedQueueConfig } from './queue_service.ts'

/** 0.6's way to work from code. It initializes the manager with `config`, then runs our worker. */
export class Worker extends BaseWorker {
  #config: ResolvedQueueConfig
  #working?: Promise<QueueWorker>

  constructor(config: ResolvedQueueConfig) {
    super(config as ConstructorParameters<typeof BaseWorker>[0])
    this.#config = config
  }

  /** Resolves when the worker has stopped. */
  async start(queues: string[] = ['default']): Promise<void> {
    if (this.#working) return
    this.#working = this.#create(queues)
    try {
      const worker = await this.#working
      await worker.start().catch(async (error: unknown) => {
        await worker.stop()
        throw error
      })
      await worker.stopped
    } finally {
      this.#working = undefined
    }
  }

  async stop(): Promise<void> {
    const worker = await this.#working
    await Promise.all([worker?.stop(), super.stop()])
  }

  async #create(queues: string[]): Promise<QueueWorker> {
    await QueueManager.init(this.#config)
    const runtime = currentRuntime()
    const warn = (message: string): void => runtime.logger.warn(message)
    const onCrash = (): void => {
      process.exitCode = 1
      const ending = { isClosed: () => true, leftWorkRunning: false, warn }
      void worker.stopped.then(() => exitOnceClosed(ending))
    }
    const worker = await QueueWorker.create(runtime, { queues, onCrash }, this.id)
    if (this.#config.worker?.gracefulShutdown !== false) stopOnSignals(worker, runtime.logger)
    return worker
  }
}
