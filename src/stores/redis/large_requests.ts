import { setTimeout as sleep } from 'node:timers/promises'

import { E_UNSUPPORTED_FEATURE } from '../errors.ts'
import { copyOf, disconnect, isCluster, SINGLE_TRY, type RedisClient } from './redis_client.ts'

/** Below 1 MB, which is the lowest that Redis lets its limits be set. */
const ALWAYS_FITS_BYTES = 768 * 1024

/** One pause before each repeat of a request that its connection did not outlive. */
const PAUSES_MS = [50, 250]
const IDLE_MS = 1000

const DROPPED = Symbol('dropped')

export interface Request<Reply> {
  /** A key of the node that it is for. */
  key: string
  args: (string | number)[]
  send(client: RedisClient): Promise<Reply>
}

/** What Redis, and hosts in front of it, answer to a request over their limit. */
export function saysTooLarge(error: Error): boolean {
  return /^ERR (Protocol error: invalid bulk length|.*\brequest (size|is too|too) )/i.test(
    error.message
  )
}

export function tooLarge(reason: string): Error {
  return new E_UNSUPPORTED_FEATURE([
    'this data with Redis',
    `${reason}. Make it smaller, or raise proto-max-bulk-len, client-query-buffer-limit or the request limit of the host or proxy`,
  ])
}

/** Null for a request that any server takes. Only a long one has its bytes counted. */
export function sizeIfLarge(args: Request<unknown>['args']): number | null {
  let characters = 0
  for (const arg of args) if (typeof arg === 'string') characters += arg.length
  if (characters * 3 <= ALWAYS_FITS_BYTES) return null
  const bytes = args.reduce<number>((sum, arg) => sum + Buffer.byteLength(String(arg)), 0)
  return bytes > ALWAYS_FITS_BYTES ? bytes : null
}

/**
 * A server answers a request over its limit by closing the connection, often without a word, and
 * ioredis then reconnects and sends it again, for ever. So such requests stay off the app's
 * connection, and go one at a time on another.
 */
export class LargeRequests {
  #limitMs: number
  #client?: RedisClient
  #turns: Promise<unknown> = Promise.resolve()
  #idleTimer?: NodeJS.Timeout

  /** `limitMs` is how long a caller waits at most. */
  constructor(limitMs: number) {
    this.#limitMs = limitMs
  }

  /**
   * It is the size that is refused, and no outage, if each try closes a connection that had just
   * answered, while `usual` stays connected throughout and answers afterwards.
   */
  async send<Reply>(usual: RedisClient, request: Request<Reply>, bytes: number): Promise<Reply> {
    const givesUpAt = performance.now() + this.#limitMs
    const attempt = () => this.#inTurn(() => this.#attempt(usual, request, bytes, givesUpAt))

    const reply = await attempt()
    if (reply !== DROPPED) return reply

    await usual.exists(request.key)
    const sockets = socketsOf(usual)
    for (const pauseMs of PAUSES_MS) {
      const repeated = await sleep(pauseMs).then(attempt)
      if (repeated !== DROPPED) return repeated
    }
    await usual.exists(request.key)
    if (sockets.some(({ destroyed }) => destroyed)) throw new Error('it drops connections')
    throw tooLarge(`the server closes the connection at a request of ${bytes} bytes`)
  }

  close(): void {
    clearTimeout(this.#idleTimer)
    disconnect(this.#client)
    this.#client = undefined
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#turns.then(work)
    this.#turns = Promise.allSettled([result])
    return result
  }

  async #attempt<Reply>(
    usual: RedisClient,
    request: Request<Reply>,
    bytes: number,
    givesUpAt: number
  ): Promise<Reply | typeof DROPPED> {
    const leftMs = givesUpAt - performance.now()
    if (leftMs <= 0) throw new Error(`no reply within ${this.#limitMs} ms`)
    clearTimeout(this.#idleTimer)
    const late = Promise.withResolvers<never>()
    const timer = setTimeout(() => late.reject(new Error('no reply to a large request')), leftMs)
    let sent = false
    try {
      const client = await Promise.race([this.#connect(usual, request.key), late.promise])
      sent = true
      const reply = await Promise.race([request.send(client), late.promise])
      this.#idleTimer = setTimeout(() => this.close(), IDLE_MS).unref()
      return reply
    } catch (error) {
      this.close()
      const { message } = error as Error
      if (sent && message === 'Connection is closed.') return DROPPED
      if (!saysTooLarge(error as Error)) throw error
      throw tooLarge(`the server refuses a request of ${bytes} bytes with "${message}"`)
    } finally {
      clearTimeout(timer)
    }
  }

  async #connect(usual: RedisClient, key: string): Promise<RedisClient> {
    if (this.#client?.status === 'ready') return this.#client
    this.close()
    const client = (this.#client = copyOf(usual, SINGLE_TRY))
    await client.exists(key)
    return client
  }
}

function socketsOf(client: RedisClient): { destroyed: boolean }[] {
  const nodes = isCluster(client) ? client.nodes() : [client]
  return nodes.filter(({ status }) => status === 'ready').map(({ stream }) => stream)
}
