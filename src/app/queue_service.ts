import { QueueManager as Base } from '@boringnode/queue'
import type { ApplicationService } from '@adonisjs/core/types'
import type * as BaseTypes from '@boringnode/queue/types'

import { QueueFake } from '../testing/queue_fake.ts'
import type { QueueConfig } from '../config/types.ts'
import { currentRuntime, runtimeIfReady, setRuntime } from '../jobs/runtime.ts'
import { QueueManagement } from '../management/queue_management.ts'
import { createRuntime, type AppRuntime } from './runtime_factory.ts'

type Manager = typeof Base

/** The config once its drivers are resolved. */
export type ResolvedQueueConfig = QueueConfig & Pick<BaseTypes.QueueManagerConfig, 'adapters'>

let app: ApplicationService | null = null

export function bindApplication(application: ApplicationService | null): void {
  app = application
}

/** The runtime, with the parts that only the app's own face uses. */
export function appRuntime(): AppRuntime {
  return currentRuntime() as AppRuntime
}

async function closeRuntime(): Promise<void> {
  await (runtimeIfReady() as AppRuntime | null)?.close()
}

/**
 * `@boringnode/queue`'s manager, which keeps the adapters and the tracing wrappers, with what this
 * package adds. That manager's class is not exported, so this one wraps it rather than extends it.
 */
export class QueueService {
  /** By the fake that the wrapped manager installed, which it drops on restore. */
  #fakes = new WeakMap<BaseTypes.Adapter, QueueFake>()

  async init(config: ResolvedQueueConfig): Promise<this> {
    const runtime = await createRuntime(app, config)
    await Base.init({ ...config, autoLoadJobs: false } as BaseTypes.QueueManagerConfig)
    await closeRuntime()
    setRuntime(runtime)
    if (config.autoLoadJobs ?? true) await this.loadJobs()
    return this
  }

  /** Imports the config's jobs, or those that `locations` match. Returns how many there are. */
  async loadJobs(locations?: string[]): Promise<number> {
    const { registry } = currentRuntime()
    if (locations) return registry.loadFiles(locations)
    await registry.loadAll()
    return registry.classes().length
  }

  use(adapter?: string): BaseTypes.Adapter {
    const used = Base.use(adapter)
    return this.#fakes.get(used) ?? used
  }

  /** Lists, retries, cancels and deletes jobs, and pauses queues, on the default adapter or another. */
  manage(adapter?: string): QueueManagement {
    return new QueueManagement(currentRuntime(), adapter)
  }

  /** Replaces every adapter with one that records jobs instead of running them. */
  fake(): QueueFake {
    const recorder = Base.fake()
    const fake =
      this.#fakes.get(recorder) ?? new QueueFake(appRuntime(), recorder, () => this.restore())
    this.#fakes.set(recorder, fake)
    return fake
  }

  restore(): void {
    Base.restore()
  }

  isInitialized(): boolean {
    return Base.isInitialized()
  }

  getLogger(): BaseTypes.Logger {
    return Base.getLogger()
  }

  getJobFactory(): BaseTypes.JobFactory | undefined {
    return Base.getJobFactory()
  }

  getInternalOperationWrapper(): ReturnType<Manager['getInternalOperationWrapper']> {
    return Base.getInternalOperationWrapper()
  }

  getExecutionWrapper(): ReturnType<Manager['getExecutionWrapper']> {
    return Base.getExecutionWrapper()
  }

  getConfigResolver(): ReturnType<Manager['getConfigResolver']> {
    return Base.getConfigResolver()
  }

  async destroy(): Promise<void> {
    await Base.destroy()
    await closeRuntime()
    setRuntime(null)
  }
}

export const QueueManager = new QueueService()

declare module '@adonisjs/core/types' {
  interface ContainerBindings {
    'queue.manager': QueueService
  }
}
