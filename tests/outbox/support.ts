import { getActiveTestOrFail } from '@japa/runner'
import type { Group } from '@japa/runner/core'

import { waitFor } from '../support/wait.ts'
import { openRedis } from '../support/stores.ts'
import { TcpProxy } from '../support/servers/proxy.ts'
import { freshRedis, requires, type RedisConfig } from '../support/servers/main.ts'
import { eachDriver, fixture, SQL_DRIVERS, useApp, type AppOptions } from '../support/app/main.ts'
import type { Transaction } from '../../src/stores/contract/main.ts'
import type { RedisConnection } from '@adonisjs/redis'

type Sql = (typeof SQL_DRIVERS)[number]

/** Defines a group for each database that the outbox may be in. */
export function eachOutbox(
  title: string,
  define: (driver: Sql, group: Group) => void,
  drivers: readonly Sql[] = SQL_DRIVERS
): void {
  eachDriver(title, drivers, (driver, group) => {
    requires(group, 'redis')
    define(driver, group)
  })
}

/** An app on Redis, behind a proxy, with its outbox in this database. */
export async function useOutbox(driver: Sql, options: AppOptions = {}, url?: string) {
  const { config, drop } = await freshRedis(url)
  const proxy = await TcpProxy.start({ host: config.host, port: Number(config.port) })
  const direct = await openRedis(config)
  getActiveTestOrFail().cleanup(async () => {
    await Promise.all([proxy.close(), direct.disconnect()])
    await drop()
  })

  const redis: RedisConfig = { ...config, port: proxy.port }
  const app = await useApp(driver, {
    extension: fixture('outbox/config.ts'),
    ...options,
    redis,
    queue: { default: 'redis', worker: { idleDelay: '100ms' }, ...options.queue },
  } as AppOptions)
  const manager = await app.app.container.make('redis')
  const connection = manager.connection() as RedisConnection
  const rows = () => app.db.from('queue_jobs_outbox').orderBy('seq')
  const countRows = () => rows().then((found) => found.length)

  return {
    app,
    proxy,
    redis: direct,
    rows,
    countRows,

    /** Sends a dispatch or a message in a transaction of its own. */
    commit: <Result>(builder: { useTransaction(trx: Transaction): PromiseLike<Result> }) =>
      app.db.transaction(async (trx) => builder.useTransaction(trx)),
    emptied: () => waitFor(async () => (await countRows()) === 0, 'the outbox to empty'),

    /** Commits while Redis is away, and resolves once the sends have failed and Redis is back. */
    async whileDown<Result>(work: () => Promise<Result>): Promise<Result> {
      const client = connection.ioConnection
      const isReady = () => client.status === 'ready'
      await waitFor(isReady, 'Redis to connect')
      await proxy.refuse()
      await waitFor(() => !isReady(), 'the connection to drop')

      // The queue reads this for each call, which would otherwise wait ten seconds for Redis.
      client.options.commandTimeout = 5
      const result = await work()
      await app.runtime.backend().outbox!.idle()
      client.options.commandTimeout = undefined
      await proxy.restore()
      await waitFor(isReady, 'Redis to reconnect')
      return result
    },
  }
}
