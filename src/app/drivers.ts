import { configProvider } from '@adonisjs/core'
import type { AdapterFactory } from '@boringnode/queue/types'
import type { ConfigProvider } from '@adonisjs/core/types'

import type { NotifierFactory } from '../notifiers/contract.ts'
import { lucidOf, redisConnectionOf } from './connections.ts'
import { StoreAdapter } from '../adapters/store_adapter.ts'
import { invalidOption } from '../support/errors.ts'
import { checkName } from '../support/checks.ts'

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
}

/** Each driver's code is imported only if the config uses it, and connects only when used. */
export const drivers = {
  database(config: DatabaseDriverConfig = {}): ConfigProvider<AdapterFactory> {
    return configProvider.create(async (app) => {
      const { db, connectionName } = await lucidOf(app, config.connectionName)
      const { createDatabaseStore, prepareLucid } = await import('../stores/database/main.ts')
      const options = {
        db,
        connectionName,
        tableName: config.tableName && checkName(config.tableName, 'tableName'),
        schedulesTableName:
          config.schedulesTableName && checkName(config.schedulesTableName, 'schedulesTableName'),
        notifier: config.notifier && (await config.notifier.resolver(app)),
        logger: await app.container.make('logger'),
      }
      prepareLucid({
        ...options,
        immediateTransactions: checkSwitch(config.immediateTransactions, 'immediateTransactions'),
        schemaClasses: checkSwitch(config.schemaClasses, 'schemaClasses'),
      })
      return () => new StoreAdapter({ store: createDatabaseStore(options) })
    })
  },

  redis(config: RedisDriverConfig = {}): ConfigProvider<AdapterFactory> {
    return configProvider.create(async (app) => {
      const connection = await redisConnectionOf(app, config.connectionName, 'drivers.redis()')
      const { createRedisStore } = await import('../stores/redis/main.ts')
      const logger = await app.container.make('logger')
      return () => new StoreAdapter({ store: createRedisStore({ connection, logger }) })
    })
  },

  sync(): ConfigProvider<AdapterFactory> {
    return configProvider.create(async (app) => {
      const { SyncBackend } = await import('../worker/sync_backend.ts')
      const logger = await app.container.make('logger')
      return () => new StoreAdapter(new SyncBackend(logger))
    })
  },
}

function checkSwitch(value: unknown, name: string): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value
  throw invalidOption(`${name} of drivers.database()`, value, 'true or false')
}
