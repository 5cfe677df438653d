import { IgnitorFactory } from '@adonisjs/core/factories/core/ignitor'

import * as jobs from './jobs.js'
import { defineConfig, defineSlice, drivers } from '../../../build/index.js'

/** `target` is a Lucid or Redis connection config. With `outboxFor`, it is that Redis's outbox. */
export function createIgnitor(target, { prefetch, outboxFor } = {}) {
  const classes = Object.values(jobs).filter((one) => one.prototype?.execute)
  const slice = { name: 'bench', jobs: classes.map((job) => async () => ({ default: job })) }
  const connections = (main) => ({ connection: 'main', connections: { main } })
  const [database, redis] = target.client ? [target, outboxFor] : [undefined, target]

  const config = {
    ...(database && { database: connections(database) }),
    ...(redis && { redis: connections(redis) }),
    logger: { default: 'app', loggers: { app: { enabled: true, level: 'warn' } } },
    queue: defineConfig({
      default: redis ? 'redis' : 'database',
      adapters: {
        ...(database && { database: drivers.database() }),
        ...(redis && { redis: drivers.redis(database && { outbox: 'database' }) }),
      },
      slices: [defineSlice(slice)],
      worker: { prefetch },
    }),
  }
  const rcFileContents = {
    commands: [() => import('../../../build/commands/main.js')],
    providers: [
      ...(database ? [() => import('@adonisjs/lucid/database_provider')] : []),
      ...(redis ? [() => import('@adonisjs/redis/redis_provider')] : []),
      () => import('../../../build/providers/queue_provider.js'),
    ],
  }
  return new IgnitorFactory()
    .withCoreConfig()
    .withCoreProviders()
    .merge({ config, rcFileContents })
    .create(new URL('./', import.meta.url), { importer: (path) => import(path) })
}
