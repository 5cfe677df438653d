import { IgnitorFactory } from '@adonisjs/core/factories/core/ignitor'

import * as jobs from './jobs.js'
import { defineConfig, defineSlice, drivers } from '../../../build/index.js'

/** `target` is a Lucid or Redis connection config. */
export function createIgnitor(target, { prefetch = 0 } = {}) {
  const classes = [jobs.Plain, jobs.Ordered, jobs.Step, jobs.Leaf, jobs.FanIn]
  const slice = { name: 'bench', jobs: classes.map((job) => async () => ({ default: job })) }
  const connections = { connection: 'main', connections: { main: target } }

  const config = {
    [target.client ? 'database' : 'redis']: connections,
    logger: { default: 'app', loggers: { app: { enabled: true, level: 'warn' } } },
    queue: defineConfig({
      default: 'main',
      adapters: { main: target.client ? drivers.database() : drivers.redis() },
      slices: [defineSlice(slice)],
      worker: { prefetch },
    }),
  }
  const rcFileContents = {
    commands: [() => import('../../../build/commands/main.js')],
    providers: [
      () =>
        import(
          target.client ? '@adonisjs/lucid/database_provider' : '@adonisjs/redis/redis_provider'
        ),
      () => import('../../../build/providers/queue_provider.js'),
    ],
  }
  return new IgnitorFactory()
    .withCoreConfig()
    .withCoreProviders()
    .merge({ config, rcFileContents })
    .create(new URL('./', import.meta.url), { importer: (path) => import(path) })
}
