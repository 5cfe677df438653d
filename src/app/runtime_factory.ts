import { fileURLToPath } from 'node:url'
import { AsyncLocalStorage } from 'node:async_hooks'
import { QueueManager } from '@boringnode/queue'
import { Container } from '@adonisjs/core/container'
import type { ApplicationService } from '@adonisjs/core/types'
import type { Adapter } from '@boringnode/queue/types'
import type { Database } from '@adonisjs/lucid/database'

import { toAppLogger } from './logger.ts'
import { QueueEvents } from '../jobs/events.ts'
import { JobRegistry } from '../jobs/discovery/registry.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { requestIdCarrier } from './request_id.ts'
import type { QueueConfig } from '../config/types.ts'
import { readSettings } from '../config/read_settings.ts'
import { OptionResolver } from '../jobs/definition/option_resolver.ts'
import { UnservedQueues } from '../jobs/unserved_queues.ts'
import { unservedAdvice } from '../management/work_command.ts'
import { foreignBackend } from '../adapters/foreign_backend.ts'
import { attachBackend, attachedBackend } from '../jobs/backends.ts'
import { ScheduleDeclarations } from '../scheduler/schedule_declarations.ts'

export interface AppRuntime extends Runtime {
  readonly schedules: ScheduleDeclarations
}

/** `app` is null when `QueueManager.init` is called with no provider, as a unit test may. */
export async function createRuntime(
  app: ApplicationService | null,
  config: QueueConfig
): Promise<AppRuntime> {
  const settings = readSettings(config, requestIdCarrier)
  const appLogger = await app?.container.make('logger')
  const logger = toAppLogger(config.logger ?? appLogger)
  const emitter = (await app?.container.make('emitter')) ?? null
  const madeByFactory = new WeakMap<() => Adapter, Adapter>()

  const runtime: AppRuntime = {
    settings,
    logger,
    container: app?.container ?? new Container(),
    registry: new JobRegistry(app ? fileURLToPath(app.appRoot) : process.cwd(), settings),
    options: new OptionResolver(settings),
    events: new QueueEvents(emitter, logger, app?.inTest ?? false),
    schedules: new ScheduleDeclarations(() => runtime, { holding: app !== null && !app.isReady }),
    unserved: app?.inDev
      ? new UnservedQueues(logger, (backend, queue) => unservedAdvice(runtime, backend, queue))
      : null,
    detached: AsyncLocalStorage.snapshot(),

    backend(choice) {
      let adapter: Adapter
      if (typeof choice === 'function') {
        adapter = madeByFactory.get(choice) ?? choice()
        madeByFactory.set(choice, adapter)
      } else {
        adapter = QueueManager.use(choice)
      }
      return attachedBackend(adapter) ?? attachBackend(adapter, foreignBackend(adapter))
    },

    async lucid() {
      if (!app?.container.hasBinding('lucid.db')) return null
      return (await app.container.make('lucid.db')) as Database
    },

    // The web server commits its own routes, as does a test that starts one.
    async prepareToRunJobs() {
      if (!app?.isReady || !['console', 'repl'].includes(app.getEnvironment())) return
      const router = await app.container.make('router')
      if (!router.commited) router.commit()
    },
  }
  return runtime
}
