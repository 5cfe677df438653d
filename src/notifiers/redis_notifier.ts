import { randomInt } from 'node:crypto'
import { addAbortListener } from 'node:events'
import type { Redis, RedisOptions } from 'ioredis'

import { ReconnectingNotifier, type Listening } from './reconnecting_notifier.ts'
import { disconnect, leaveSentinels } from '../stores/redis/redis_client.ts'
import { isCluster, RedisLink, type RedisConnectionSource } from '../stores/redis/redis_link.ts'
import type { NotifierFactory } from './contract.ts'
import type { StoreLogger } from '../stores/contract/main.ts'

/** Short, since shutdown waits for the last message. */
const PUBLISH_TIMEOUT_MS = 2000
const LISTEN_TIMEOUT_MS = 5000

/** A listener sends nothing else, so it would never notice a connection that died in silence. */
const PING_EVERY_MS = 15_000

/** Any failure ends the connection, and the next one is made afresh. */
const LISTENER_OPTIONS: RedisOptions = {
  lazyConnect: true,
  retryStrategy: null,
  sentinelRetryStrategy: () => null,
  enableAutoPipelining: false,
  enableOfflineQueue: true,
  connectTimeout: LISTEN_TIMEOUT_MS,
  commandTimeout: LISTEN_TIMEOUT_MS,
  socketTimeout: undefined,
}

/** Wakes workers through Redis pub/sub, on a connection of `@adonisjs/redis`. */
export function redisNotifier(connection: RedisConnectionSource): NotifierFactory {
  return (channel, logger) => new RedisNotifier(new RedisLink(connection), channel, logger)
}

/** Publishes through the link, and listens on a connection of its own. */
export class RedisNotifier extends ReconnectingNotifier {
  #link: RedisLink
  #name: string

  constructor(link: RedisLink, name: string, logger: StoreLogger) {
    super(logger)
    this.#link = link
    this.#name = name
  }

  async publish(message: string): Promise<void> {
    await this.#link.send((client) => client.publish(this.channel, message), PUBLISH_TIMEOUT_MS)
  }

  async close(): Promise<void> {
    await super.close()
    this.#link.close()
  }

  /** Pub/sub ignores the key prefix and the database, so the name has both. */
  get channel(): string {
    const client = this.#link.appClient
    const database = isCluster(client) ? 0 : (client.options.db ?? 0)
    return `${client.options.keyPrefix ?? ''}${this.#name}:signals@${database}`
  }

  protected async listenOnce({ onMessage, onListening, signal }: Listening): Promise<void> {
    const server = await this.#pickServer()
    if (signal.aborted) return
    const subscriber = server.duplicate(LISTENER_OPTIONS)
    const { promise: ended, reject: end } = Promise.withResolvers<never>()
    const aborting = addAbortListener(signal, () => end(signal.reason))
    const pinging = setInterval(() => void subscriber.ping().catch(end), PING_EVERY_MS)

    subscriber.on('error', end)
    subscriber.on('end', () => end(new Error('The connection to Redis was closed')))
    subscriber.on('message', (_channel: string, message: string) => onMessage(message))
    subscriber.subscribe(this.channel).then(onListening).catch(end)
    try {
      await ended
    } finally {
      clearInterval(pinging)
      aborting[Symbol.dispose]()
      disconnect(subscriber)
      leaveSentinels(subscriber)
    }
  }

  /** Every node of a cluster hears every message. The cluster client hides its own reconnections. */
  async #pickServer(): Promise<Redis> {
    const { appClient } = this.#link
    if (!isCluster(appClient)) return appClient
    return this.#link.send(async (client) => {
      const nodes = isCluster(client) ? client.nodes('all') : [client]
      return nodes[randomInt(nodes.length)]
    }, LISTEN_TIMEOUT_MS)
  }
}
