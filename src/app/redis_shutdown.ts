import type { ApplicationService } from '@adonisjs/core/types'
import type { Connection, RedisService } from '@adonisjs/redis/types'

import { safeError } from '../support/safe_error.ts'
import { resolvesWithin } from '../support/timers.ts'
import { disconnect, leaveSentinels } from '../stores/redis/redis_client.ts'

const QUIT_AWAITED_MS = 5000

const prepared = new WeakSet<RedisService>()

/**
 * `@adonisjs/redis` shuts down with `quitAll`, which throws if the server goes away meanwhile and
 * never ends if it hangs. Either would spoil a clean exit, and skip the providers after it. The
 * change is made only once the app terminates, which is before any provider shuts down.
 */
export async function quitRedisSafely(app: ApplicationService, redis: RedisService): Promise<void> {
  if (prepared.has(redis)) return
  prepared.add(redis)
  const logger = await app.container.make('logger')

  app.terminating(() => {
    const quitAll = redis.quitAll.bind(redis)
    redis.quitAll = async () => {
      const clients = Object.values<Connection>(redis.activeConnections)
        .flatMap(({ ioConnection, ioSubscriberConnection }) => [
          ioConnection,
          ioSubscriberConnection,
        ])
        .filter((client) => client !== undefined)
      try {
        if (!(await resolvesWithin(quitAll(), QUIT_AWAITED_MS))) {
          throw new Error(`No reply within ${QUIT_AWAITED_MS} ms`)
        }
      } catch (error) {
        logger.warn({ err: safeError(error) }, 'Redis did not answer QUIT, and was disconnected')
        clients.forEach(disconnect)
      }
      clients.forEach(leaveSentinels)
    }
  })
}
