import type {} from '@adonisjs/redis/redis_provider'
import type {} from '@adonisjs/lucid/database_provider'
import type { Connection } from '@adonisjs/redis/types'
import type { Database } from '@adonisjs/lucid/database'
import type { ApplicationService } from '@adonisjs/core/types'

import { quitRedisSafely } from './redis_shutdown.ts'
import { E_MISSING_PACKAGE, invalidOption } from '../support/errors.ts'

export async function lucidOf(
  app: ApplicationService,
  name: string | undefined
): Promise<{ db: Database; connectionName: string }> {
  const feature = 'drivers.database()'
  requireBinding(app, 'lucid.db', feature, '@adonisjs/lucid')
  const db = await app.container.make('lucid.db')
  const connectionName = name || db.primaryConnectionName
  checkConnection(connectionName, [...db.manager.connections.keys()], feature, 'database')
  return { db, connectionName }
}

/** A function, since getting a connection opens it and most commands never need one. */
export async function redisConnectionOf(
  app: ApplicationService,
  name: string | undefined,
  feature: string
): Promise<() => Connection> {
  requireBinding(app, 'redis', feature, '@adonisjs/redis')
  const redis = await app.container.make('redis')
  const config = app.config.get<{ connection: string; connections: object }>('redis')
  checkConnection(name ?? config.connection, Object.keys(config.connections), feature, 'redis')
  await quitRedisSafely(app, redis)
  return () => redis.connection(name as never) as Connection
}

function requireBinding(
  app: ApplicationService,
  binding: string,
  feature: string,
  name: string
): void {
  if (!app.container.hasBinding(binding))
    throw new E_MISSING_PACKAGE([feature, name, `node ace add ${name}`])
}

function checkConnection(name: string, known: string[], feature: string, file: string): void {
  if (known.includes(name)) return
  const expected = `one of the connections in config/${file}.ts: ${known.join(', ')}`
  throw invalidOption(`connectionName of ${feature}`, name, expected)
}
