import { getActiveTestOrFail, test } from '@japa/runner'
import type { Redis } from 'ioredis'

import { Client } from '../conformance/client.ts'
import { openRedis, selectedStores } from '../../support/stores.ts'
import { createRedisStore } from '../../../src/stores/redis/main.ts'
import { freshRedis, requires, startServer, TcpProxy } from '../../support/servers/main.ts'
import type { Script } from '../../../src/stores/redis/script.ts'
import type { RedisConnectionSource } from '../../../src/stores/redis/main.ts'

export function redisGroup(title: string, need: string, define: () => void): void {
  if (selectedStores(['redis']).length === 0) return
  test.group(`redis | ${title}`, (group) => {
    requires(group, need)
    group.each.timeout(120_000)
    define()
  })
}

/** Cleanups run in reverse order. */
export function cleanUp(cleanup: () => unknown): void {
  getActiveTestOrFail().cleanup(async () => void (await cleanup()))
}

export function recordingLogger() {
  const logs: { message: string; details: Record<string, any> }[] = []
  const record = (details: object, message: string) => void logs.push({ message, details })
  return { logs, logger: { warn: record, error: record } }
}

export async function connect(config: object) {
  const connection = await openRedis({ ...config } as never)
  cleanUp(() => connection.disconnect())
  return connection
}

export function storeOn(connection: RedisConnectionSource, namespace?: string) {
  const { logs, logger } = recordingLogger()
  const store = createRedisStore({ connection, logger, namespace })
  cleanUp(() => store.close())
  return { store, q: new Client(store), logs }
}

/** A store, and a client with the same prefix for looking behind it. */
export async function openStore(config: object) {
  const [connection, other] = [await connect(config), await connect(config)]
  return { ...storeOn(connection), connection, redis: other.ioConnection as Redis }
}

/** On a prefix of its own in the shared server. */
export async function sharedStore() {
  const { config, drop } = await freshRedis()
  cleanUp(drop)
  return { ...(await openStore(config)), config }
}

export async function ownServer(...args: string[]) {
  const server = await startServer('redis', { args })
  cleanUp(() => server.destroy())
  return { server, config: { host: server.host, port: server.port } }
}

/** Matches a request that runs the script, by its hash or whole. */
export function callOf({ sha, name }: Script): RegExp {
  return new RegExp(`${sha}|-- ${name}\\.lua`)
}

/** `q` and `store` go through a proxy, and `direct` does not. */
export async function proxiedStore(options: object = {}) {
  const { q: direct, redis, config } = await sharedStore()
  const proxy = await TcpProxy.start(config)
  cleanUp(() => proxy.close())
  const connection = await connect({ ...config, host: proxy.host, port: proxy.port, ...options })
  const opened = storeOn(connection)
  await opened.store.now()

  /** Arranges for the next call of the script to run and lose its reply. */
  async function loseReplyOf(script: Script) {
    await redis.script('LOAD', script.source)
    return { lost: proxy.cutBeforeReply(callOf(script)) }
  }
  return { ...opened, direct, redis, proxy, loseReplyOf }
}

/** Without the client's prefix, sorted. */
export async function keysOf(redis: Redis): Promise<string[]> {
  const prefix = redis.options.keyPrefix ?? ''
  const keys = await redis.keys(`${prefix.replace(/[*?[\]\\]/g, '\\$&')}*`)
  return keys.map((key) => key.slice(prefix.length)).sort()
}

/** The store's keys, other than the receipts that Redis expires within seconds. */
export async function lastingKeysOf(redis: Redis): Promise<string[]> {
  const keys = await keysOf(redis)
  const lasting = await Promise.all(
    keys.map(async (key) => !key.includes(':receipts:') || (await redis.pttl(key)) === -1)
  )
  return keys.filter((_, index) => lasting[index])
}

export async function failureOf(call: Promise<unknown>) {
  const error = await call.then(
    () => Promise.reject(new Error('Expected the call to fail')),
    (reason) => reason
  )
  return error as Error & { code: string; cause: Error }
}
