import { configProvider } from '@adonisjs/core'
import type { AdapterFactory } from '@boringnode/queue/types'
import type { ApplicationService, ConfigProvider } from '@adonisjs/core/types'

import type { NotifierFactory } from '../notifiers/contract.ts'
import { lucidOf, redisConnectionOf } from './connections.ts'
import { StoreAdapter } from '../adapters/store_adapter.ts'
import { invalidOption } from '../support/errors.ts'
import { checkName } from '../support/checks.ts'
import { noteDriver, prepareOutbox } from './outbox_setup.ts'

export interface DatabaseDriverConfig {
  /** Lucid's default connection if left out. */
  connectionName?: string
  tableName?: string
  schedulesTableName?: string

  /** From `notifiers`, or `false` to only poll. PostgreSQL uses LISTEN/NOTIFY by default. */
  notifier?: ConfigProvider<NotifierFactory> | false

  /** On SQLite the app's transactions take the write lock as they begin, unless this is `false`. */
  immediateTransactions?: boolean

  /** Lucid generates no classes for the queue's tables in `database/schema.ts`, unless this is `true`. */
  schemaClasses?: boolean
}

export interface RedisDriverConfig {
  /** The default connection of `config/redis.ts` if left out. */
  connectionName?: string

  /** The name of a database adapter, in whose tables `useTransaction` keeps a job until Redis has it. */
  outbox?: string
}

/** Each driver's code is imported only if the config uses it, and connects only when used. */
export const drivers = {
  database(config: DatabaseDriverConfig = {}): ConfigProvider<AdapterFactory> {
    const provider = configProvider.create<AdapterFactory>(async (app) => {
      const options = await databaseOptions(app, config)
      const { createDatabaseStore, prepareLucid } = await import('../stores/database/main.ts')
      prepareLucid({
        ...options,
        immediateTransactions: checkSwitch(config.immediateTransactions, 'immediateTransactions'),
        schemaClasses: checkSwitch(config.schemaClasses, 'schemaClasses'),
      })
      return () => new StoreAdapter({ store: createDatabaseStore(options) })
    })
    noteDriver(provider, { database: (app) => databaseOptions(app, config) })
    return provider
  },

  redis(config: RedisDriverConfig = {}): ConfigProvider<AdapterFactory> {
    const provider = configProvider.create<AdapterFactory>(async (app) => {
      const connection = await redisConnectionOf(app, config.connectionName, 'drivers.redis()')
      const { createRedisStore } = await import('../stores/redis/main.ts')
      const logger = await app.container.make('logger')
      const withOutbox = config.outbox === undefined ? null : await prepareOutbox(app, config)
      return () => {
        const store = createRedisStore({ connection, logger })
        return new StoreAdapter(withOutbox?.(store) ?? { store })
      }
    })
    noteDriver(provider, { redis: config })
    return provider
  },

  sync(): ConfigProvider<AdapterFactory> {
    return configProvider.create(async (app) => {
      const { SyncBackend } = await import('../worker/sync_backend.ts')
      const logger = await app.container.make('logger')
      return () => new StoreAdapter(new SyncBackend(logger))
    })
  },
}

async function databaseOptions(app: ApplicationService, config: DatabaseDriverConfig) {
  return {
    ...(await lucidOf(app, config.connectionName)),
    tableName: config.tableName && checkName(config.tableName, 'tableName'),
    schedulesTableName:
      config.schedulesTableName && checkName(config.schedulesTableName, 'schedulesTableName'),
    notifier: config.notifier && (await config.notifier.resolver(app)),
    logger: await app.container.make('logger'),
  }
}

function checkSwitch(value: unknown, name: string): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value
  throw invalidOption(`${name} of drivers.database()`, value, 'true or false')
}
