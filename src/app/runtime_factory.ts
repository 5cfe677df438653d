import { fileURLToPath } from 'node:url'
import { AsyncLocalStorage } from 'node:async_hooks'
import { QueueManager } from '@boringnode/queue'
import { Container } from '@adonisjs/core/container'
import type { ApplicationService } from '@adonisjs/core/types'
import type { Adapter } from '@boringnode/queue/types'
import type { Database } from '@adonisjs/lucid/database'

import { toAppLogger } from './logger.ts'
import { OwnAdapters } from './own_adapters.ts'
import { warnOnce } from '../support/warn_once.ts'
import { prepareAceForJobs } from './ace_for_jobs.ts'
import { warnOfAllUnsent } from '../jobs/dispatch/unsent.ts'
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
import { watchTransactions } from '../worker/attempt/transactions/watch.ts'
import { RunCommand } from '../scheduler/run_command.ts'
import { ScheduleDeclarations } from '../scheduler/schedule_declarations.ts'
import { setCipher } from '../jobs/payloads/encryption.ts'
import { cipherOf } from './cipher.ts'

export interface AppRuntime extends Runtime {
  readonly schedules: ScheduleDeclarations

  /** What the manager gives for every adapter while the latest fake lasts. */
  lastFake?: Adapter
  close(): Promise<void>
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
  const ownAdapters = new OwnAdapters(logger)
  setCipher(await cipherOf(app))

  settings.payload.onLoss = (subject, { problem, keepsData }) => {
    if (keepsData && app?.inProduction) return
    const message = `In ${subject}, ${problem}`
    warnOnce(logger, {}, message, message.replaceAll(/\[[^\]]*\]/g, ''))
  }

  const runtime: AppRuntime = {
    settings,
    logger,
    container: app?.container ?? new Container(),
    registry: new JobRegistry(app ? fileURLToPath(app.appRoot) : process.cwd(), settings, logger),
    options: new OptionResolver(settings, logger, (name) => runtime.registry.sliceOf(name)),
    events: new QueueEvents(emitter, logger, app?.inTest ?? false),
    schedules: new ScheduleDeclarations(() => runtime, { holding: app !== null && !app.isReady }),
    inProduction: app?.inProduction ?? false,
    unserved: app?.inDev
      ? new UnservedQueues(logger, (backend, queue) => unservedAdvice(runtime, backend, queue))
      : null,
    detached: AsyncLocalStorage.snapshot(),

    backend(choice) {
      let adapter: Adapter
      if (typeof choice !== 'function') adapter = QueueManager.use(choice)
      else if (runtime.lastFake && runtime.lastFake === QueueManager.use())
        adapter = runtime.lastFake
      else adapter = ownAdapters.from(choice)
      return attachedBackend(adapter) ?? attachBackend(adapter, foreignBackend(adapter))
    },

    async close() {
      warnOfAllUnsent()
      await ownAdapters.close()
    },

    async lucid() {
      if (!app?.container.hasBinding('lucid.db')) return null
      return (await app.container.make('lucid.db')) as Database
    },

    // The web server commits its own routes, as does a test that starts one.
    async prepareToRunJobs() {
      await watchTransactions(await runtime.lucid())
      if (app) await prepareAceForJobs(app)
      if (!app?.isReady || !['console', 'repl'].includes(app.getEnvironment())) return
      const router = await app.container.make('router')
      if (!router.commited) router.commit()
    },
  }
  runtime.registry.adopt(RunCommand)
  return runtime
}
