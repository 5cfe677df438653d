import type { ApplicationService } from '@adonisjs/core/types'

import type { QueueConfig } from '../src/config/types.ts'
import { resolvesWithin } from '../src/support/timers.ts'
import { JobContext } from '../src/jobs/context/job_context.ts'
import { connectMail } from '../src/mail/main.ts'
import { followRequests } from '../src/app/request_id.ts'
import { resolveConfig } from '../src/app/resolve_config.ts'
import { appRuntime, bindApplication, QueueManager } from '../src/app/queue_service.ts'

const LISTENERS_AWAITED_MS = 5000

export default class QueueProvider {
  #stopFollowingRequests?: () => void

  constructor(protected app: ApplicationService) {}

  register(): void {
    this.app.container.bind(JobContext, () => JobContext.getOrFail())
    this.app.container.singleton('queue.manager', async () => {
      bindApplication(this.app)
      return QueueManager.init(
        await resolveConfig(this.app, this.app.config.get<QueueConfig>('queue'))
      )
    })
  }

  async boot(): Promise<void> {
    await this.app.container.make('queue.manager')
    this.#stopFollowingRequests = followRequests()
    await connectMail(appRuntime())
    if (this.app.getEnvironment() === 'repl') {
      const { defineReplLoaders } = await import('../src/app/repl.ts')
      defineReplLoaders(await this.app.container.make('repl'))
    }
  }

  /** Nothing before this touches a store or a job: `ace codegen` boots and preloads, but stops short. */
  async ready(): Promise<void> {
    const runtime = appRuntime()
    runtime.schedules.stopHolding()
    if (this.app.getEnvironment() === 'test') await runtime.registry.loadAll()
    if (this.app.getEnvironment() !== 'web') return

    const { startInWebServer } = await import('../src/app/web_server.ts')
    await startInWebServer(this.app, runtime)
  }

  async shutdown(): Promise<void> {
    this.#stopFollowingRequests?.()
    if (QueueManager.isInitialized()) {
      const { schedules, events, unserved } = appRuntime()
      const listeners = Promise.all([events.idle(), unserved?.idle()])
      await Promise.all([schedules.close(), resolvesWithin(listeners, LISTENERS_AWAITED_MS)])
    }
    await QueueManager.destroy()
    bindApplication(null)
  }
}
