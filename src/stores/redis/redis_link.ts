import type { Cluster, Redis } from 'ioredis'

import { E_STORE_UNAVAILABLE } from '../errors.ts'
import { storeFull } from '../store_full.ts'

export type RedisClient = Redis | Cluster

/** A connection of `@adonisjs/redis`, plain or cluster. */
export interface RedisConnection {
  ioConnection: RedisClient
}

/** A function is called on first use, since making a connection connects it. */
export type RedisConnectionSource = RedisConnection | (() => RedisConnection)

const CALL_TIMEOUT_MS = 10_000

/** A timer can fire this much early, and a deadline must have passed when it does. */
const TIMER_SLACK_MS = 2

export function isCluster(client: RedisClient): client is Cluster {
  return client.isCluster
}

/** Whether Redis answered with this error code. */
export function isReply(error: unknown, code: string): boolean {
  return error instanceof Error && error.message.startsWith(`${code} `)
}

/**
 * Sends commands on the app's connection, and settles each in bounded time.
 *
 * A connection ends for good once its `retryStrategy` gives up, which the usual config does within
 * seconds. It may also stay open to a server that hangs or was demoted. Reconnecting it is not ours
 * to do, so a copy takes over, until the app's own reconnects.
 */
export class RedisLink {
  #source: RedisConnectionSource
  #app?: RedisClient
  #distrusted?: RedisClient
  #copy?: RedisClient
  #waiting = new Map<RedisClient, Set<(error?: Error) => void>>()

  constructor(source: RedisConnectionSource) {
    this.#source = source
  }

  /** For its options. It may have ended. */
  get appClient(): RedisClient {
    this.#app ??= (typeof this.#source === 'function' ? this.#source() : this.#source).ioConnection
    return this.#app
  }

  /** `work` is told when, by `performance.now()`, its caller stops waiting. */
  send<T>(
    work: (client: RedisClient, givesUpAt: number) => Promise<T>,
    timeoutMs: number = CALL_TIMEOUT_MS
  ): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const client = this.#client()
      const options = isCluster(client) ? client.options.redisOptions : client.options
      const limitMs = Math.min(timeoutMs, options?.commandTimeout ?? timeoutMs)
      const givesUpAt = performance.now() + limitMs - TIMER_SLACK_MS
      let settled = false

      const fail = (error: Error, stuck = isStuck(error)) => {
        if (settled) return
        settled = true
        clearTimeout(timer)
        this.#waiting.get(client)?.delete(start)
        if (stuck) this.#distrust(client)
        reject(unavailable(error))
      }
      const succeed = (value: T) => {
        settled = true
        clearTimeout(timer)
        resolve(value)
      }
      const start = (error?: Error) => {
        if (error) fail(error)
        else work(client, givesUpAt).then(succeed, fail)
      }
      const timeOut = () => {
        const connected = client.status === 'ready' || client.status === 'connect'
        fail(new Error(`no ${connected ? 'reply' : 'connection'} within ${limitMs} ms`), connected)
      }

      // After a stall of this process the reply may be waiting unread, so sockets get a turn first.
      const timer = setTimeout(() => setImmediate(timeOut), limitMs)
      if (client.status === 'ready') start()
      else this.#whenReady(client, start)
    })
  }

  /** Leaves the app's connection open. */
  close(): void {
    if (this.#copy?.status !== 'end') this.#copy?.disconnect()
    this.#copy = undefined
  }

  #client(): RedisClient {
    const app = this.appClient
    if (app.status !== 'end' && app !== this.#distrusted) return app
    if (!this.#copy || this.#copy.status === 'end') this.#copy = copyOf(app)
    return this.#copy
  }

  #distrust(client: RedisClient): void {
    if (client === this.#copy) return this.close()
    if (client !== this.#app || client === this.#distrusted) return
    this.#distrusted = client
    client.once('ready', () => {
      if (this.#distrusted === client) this.#distrusted = undefined
    })
  }

  /** Calls wait here, not in the client's offline queue, from which they could not be withdrawn. */
  #whenReady(client: RedisClient, start: (error?: Error) => void): void {
    if (client.status === 'end') return start(new Error('the connection is closed'))
    const waiting = this.#waiting.get(client)
    if (waiting) return void waiting.add(start)

    const starts = new Set([start])
    let lastError = new Error('the connection is closed')
    const onError = (error: Error) => void (lastError = error)
    const onEnd = () => release(lastError)
    const release = (error?: Error) => {
      client.off('ready', release).off('end', onEnd).off('error', onError)
      this.#waiting.delete(client)
      for (const waiter of starts) waiter(error)
    }
    this.#waiting.set(client, starts)
    client.on('ready', release).on('end', onEnd).on('error', onError)
    if (client.status === 'wait') client.connect().catch(onError)
  }
}

/** Whether a new connection may do better: the server was demoted, or `commandTimeout` ran out. */
function isStuck(error: Error): boolean {
  return isReply(error, 'READONLY') || error.message === 'Command timed out'
}

/** An idle copy keeps no process alive: the app's connection may have ended because it shut down. */
function copyOf(app: RedisClient): RedisClient {
  const copy = app.duplicate()
  const unref = (node: Redis) => node.on('connect', () => node.stream.unref())
  if (isCluster(copy)) copy.on('+node', unref)
  else unref(copy)

  // Its errors reach callers as the cause of their failed calls.
  copy.on('error', () => {})
  return copy
}

export function unavailable(cause: Error): Error {
  // ioredis attaches the command, whose arguments would put payloads in the log.
  Reflect.deleteProperty(cause, 'command')
  const reason = cause.message || (cause as NodeJS.ErrnoException).code || cause.name
  if (isReply(cause, 'OOM')) return storeFull('Redis', reason, { cause })
  return new E_STORE_UNAVAILABLE(['Redis', reason.replace(/\.$/, '')], { cause })
}
