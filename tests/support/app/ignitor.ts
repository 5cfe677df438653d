import 'reflect-metadata'
import { pathToFileURL } from 'node:url'
import { IgnitorFactory } from '@adonisjs/core/factories/core/ignitor'

import { drivers } from '../../../index.ts'
import type { RedisConfig, SqlConfig } from '../servers/main.ts'

export type Driver = 'sync' | 'sqlite' | 'postgres' | 'mysql' | 'redis'

/** An app as plain JSON, so that the test and its child processes boot the same one. */
export interface AppSpec {
  root: string
  driver: Driver
  database?: SqlConfig
  redis?: RedisConfig

  /** Merged over the generated `config/queue.ts`. */
  queue?: Record<string, unknown>

  /**
   * The path of a module for what JSON cannot hold. Its default export is merged over `queue`; it
   * may also export `config` (other config files) and `providers` (as in adonisrc.ts).
   */
  extension?: string

  /** Paths of modules to preload. A default export that is a function is called with the app. */
  preloads?: string[]
  logLevel?: string
}

export async function createIgnitor(spec: AppSpec, writeLog: (line: string) => void) {
  const extension = spec.extension ? await import(pathToFileURL(spec.extension).href) : {}
  const { database, redis } = spec
  const driver = spec.driver === 'sync' || spec.driver === 'redis' ? spec.driver : 'database'
  const adapters = {
    sync: drivers.sync(),
    ...(database && { database: drivers.database() }),
    ...(redis && { redis: drivers.redis() }),
  }
  const logger = { enabled: true, level: spec.logLevel ?? 'info', destination: { write: writeLog } }

  const config = {
    logger: { default: 'app', loggers: { app: logger } },
    queue: {
      default: driver,
      ...spec.queue,
      ...extension.default,
      adapters: { ...adapters, ...extension.default?.adapters },
    },
    database: { connection: 'main', connections: { main: structuredClone(database) } },
    redis: { connection: 'main', connections: { main: redis } },
    ...extension.config,
  }
  const providers = [
    ...(database ? [() => import('@adonisjs/lucid/database_provider')] : []),
    ...(redis ? [() => import('@adonisjs/redis/redis_provider')] : []),
    ...(extension.providers ?? []),
    () => import('../../../providers/queue_provider.ts'),
  ]
  const preloads = (spec.preloads ?? []).map((path) => async () => {
    const { default: preload } = await import(pathToFileURL(path).href)
    if (typeof preload === 'function') await preload(ignitor.getApp())
  })

  const ignitor = new IgnitorFactory()
    .withCoreConfig()
    .withCoreProviders()
    .merge({ config, rcFileContents: { providers, preloads, commands: [loadCommand] } })
    .create(pathToFileURL(`${spec.root}/`), { importer: (path) => import(path) })
  return ignitor
}

/** Read now, since `entry.ts` takes the arguments out of `process.argv`. */
const COMMAND = process.argv[2] ?? ''

/** Only the command being run, since the index of all of them exists only in a build. */
async function loadCommand() {
  const { ListLoader } = await import('@adonisjs/core/ace')
  if (!COMMAND.startsWith('queue:')) return new ListLoader([])
  const command = await import(`../../../commands/${COMMAND.replaceAll(':', '_')}.ts`)
  return new ListLoader([command.default])
}
