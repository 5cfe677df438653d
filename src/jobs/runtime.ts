import { errors } from '@boringnode/queue'
import type { Logger } from '@adonisjs/core/logger'
import type { Database } from '@adonisjs/lucid/database'
import type { Container } from '@adonisjs/core/container'
import type { ContainerBindings } from '@adonisjs/core/types'
import type { Adapter, ScheduleResult } from '@boringnode/queue/types'

import type { Backend } from './backends.ts'
import type { Settings } from './settings.ts'
import type { QueueEvents } from './events.ts'
import type { UnservedQueues } from './unserved_queues.ts'
import type { JobRegistry } from './discovery/registry.ts'
import type { OptionResolver } from './definition/option_resolver.ts'
import type { ScheduleDeclaration } from './dispatch/schedule_declaration.ts'

/** The app as the engine sees it. Static methods such as `dispatch` reach it through this module. */
export interface Runtime {
  readonly settings: Settings
  readonly container: Container<ContainerBindings>
  readonly logger: Logger
  readonly registry: JobRegistry
  readonly options: OptionResolver
  readonly events: QueueEvents
  readonly schedules: {
    readonly isHolding: boolean
    declare(declaration: ScheduleDeclaration): Promise<ScheduleResult>
    tried(): Promise<void>
  }
  readonly inProduction: boolean

  /** Null outside development. */
  readonly unserved: UnservedQueues | null

  /** The default adapter's, unless one is given. While the queue is faked, the fake's. */
  backend(adapter?: string | (() => Adapter)): Backend

  /** Null in an app without Lucid. */
  lucid(): Promise<Database | null>

  /** Readies what jobs expect of the app in any process, such as its named routes. */
  prepareToRunJobs(): Promise<void>

  /** Runs a function free of the caller's async context, such as its HTTP request. */
  detached<T>(run: () => T): T
}

let current: Runtime | null = null

export function currentRuntime(): Runtime {
  if (current) return current
  const error = new errors.E_QUEUE_NOT_INITIALIZED()
  error.message =
    'The queue is not ready. Register "@adonisjs/queue/queue_provider" in adonisrc.ts, and use the queue once the app has booted; an Ace command needs "startApp: true"'
  throw error
}

export function runtimeIfReady(): Runtime | null {
  return current
}

/** False once the queue has been shut down or set up anew. */
export function isCurrentRuntime(runtime: Runtime): boolean {
  return runtime === current
}

export function setRuntime(runtime: Runtime | null): void {
  current = runtime
}
