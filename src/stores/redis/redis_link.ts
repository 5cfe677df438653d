import { Exception } from '@adonisjs/core/exceptions'

import { ReplicaWait } from './replica_wait.ts'
import { reasonOf } from '../../support/safe_error.ts'
import { storeFull } from '../store_full.ts'
import { E_STORE_UNAVAILABLE } from '../errors.ts'
import { LargeRequests, saysTooLarge, sizeIfLarge, tooLarge } from './large_requests.ts'
import { copyOf, disconnect, isCluster, isReply, leaveSentinels } from './redis_client.ts'
import type { Request } from './large_requests.ts'
import type { RedisClient } from './redis_client.ts'

export { isCluster, isReply, type RedisClient }

/** A connection of `@adonisjs/redis`, plain or cluster. */
export interface RedisConnection {
  ioConnection: RedisClient
}

/** A function is called on first use, since making a connection connects it. */
export type RedisConnectionSource = RedisConnection | (() => RedisConnection)

const CALL_TIMEOUT_MS = 10_000

/** A timer can fire this much early, and a deadline must have passed when it does. */
const TIMER_SLACK_MS = 2

const MOVED_HINT =
  '. Another node of a cluster holds the queue; for a cluster of several nodes, configure the connection with "clusters"'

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
  #closed = false
  #large = new LargeRequests(CALL_TIMEOUT_MS)
  #replicas = new ReplicaWait()
  #waiting = new Map<RedisClient, Set<(error?: Error) => void>>()

  constructor(source: RedisConnectionSource) {
    this.#source = source
  }

  /** For its options. It may have ended. */
  get appClient(): RedisClient {
    if (this.#app) return this.#app
    const app = (typeof this.#source === 'function' ? this.#source() : this.#source).ioConnection
    if (!isCluster(app) && app.options.failoverDetector) app.once('end', () => leaveSentinels(app))
    return (this.#app = app)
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
        reject(explain(error))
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

  /** For `work` that sends users' data, which may be more than the server takes in one request. */
  carry<Reply>(client: RedisClient, request: Request<Reply>): Promise<Reply> {
    const bytes = sizeIfLarge(request.args)
    return bytes === null ? request.send(client) : this.#large.send(client, request, bytes)
  }

  /** For `work` that stores jobs, which a failover must not lose. `write` may be repeated. */
  replicate<Reply>(client: RedisClient, write: () => Promise<Reply>, givesUpAt: number) {
    if (isCluster(client) || !client.options.failoverDetector || !client.options.sentinels)
      return write()
    return this.#replicas.write(client, write, givesUpAt)
  }

  /** Leaves the app's connection open. */
  close(): void {
    this.#closed = true
    this.#large.close()
    this.#replicas.close()
    this.#dropCopy()
  }

  #dropCopy(): void {
    disconnect(this.#copy)
    this.#copy = undefined
  }

  #client(): RedisClient {
    const app = this.appClient
    if (app.status !== 'end' && app !== this.#distrusted) return app
    if (this.#copy && this.#copy.status !== 'end') return this.#copy

    // Nothing will close a copy made this late, and listening to sentinels keeps a process alive.
    return (this.#copy = copyOf(app, this.#closed ? { failoverDetector: false } : {}))
  }

  #distrust(client: RedisClient): void {
    if (client === this.#copy) return this.#dropCopy()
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
  const demoted = isReply(error, 'READONLY') || isReply(error, 'MOVED')
  return demoted || error.message === 'Command timed out'
}

function explain(error: Error): Error {
  if (error instanceof Exception) return error
  if (saysTooLarge(error)) return tooLarge(`the server refuses a request with "${error.message}"`)
  return unavailable(error)
}

export function unavailable(cause: Error): Error {
  // ioredis attaches the command, whose arguments would put payloads in the log.
  Reflect.deleteProperty(cause, 'command')
  const reason = reasonOf(cause).replace(/\.$/, '')
  if (isReply(cause, 'OOM')) return storeFull('Redis', reason, { cause })
  const hint = isReply(cause, 'MOVED') ? MOVED_HINT : ''
  return new E_STORE_UNAVAILABLE(['Redis', reason + hint], { cause })
}
