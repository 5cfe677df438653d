import type { Cluster, ClusterOptions, Redis, RedisOptions } from 'ioredis'

export type RedisClient = Redis | Cluster

/** Any failure ends the connection, and nothing is sent again unasked. */
export const SINGLE_TRY = {
  lazyConnect: true,
  retryStrategy: null,
  sentinelRetryStrategy: () => null,
  clusterRetryStrategy: () => null,
  retryDelayOnFailover: 0,
  reconnectOnError: null,
  enableAutoPipelining: false,
  enableOfflineQueue: true,
}

export function isCluster(client: RedisClient): client is Cluster {
  return client.isCluster
}

/** Whether Redis answered with this error code. */
export function isReply(error: unknown, code: string): boolean {
  return error instanceof Error && error.message.startsWith(`${code} `)
}

/** Whether one script may use both keys. Even a plain connection can lead to a server with slots. */
export async function shareASlot(
  client: RedisClient,
  key: string,
  other: string
): Promise<boolean> {
  try {
    await client.eval('return 1', 2, key, other)
    return true
  } catch (error) {
    if (isReply(error, 'CROSSSLOT')) return false

    // Their slot is another node's.
    if (isReply(error, 'MOVED')) return true
    throw error
  }
}

/**
 * With `failoverDetector`, ioredis listens to the sentinels on connections that only `disconnect`
 * closes. After QUIT, or once `retryStrategy` gives up, they would keep the process alive.
 */
export function leaveSentinels(client: RedisClient): void {
  const { connector } = client as unknown as {
    connector?: { failoverDetector?: { cleanup(): void } }
  }
  connector?.failoverDetector?.cleanup()
}

/**
 * Another connection from the same config. An idle one keeps no process alive: the app's own may
 * have ended because the app shut down.
 */
export function copyOf(app: RedisClient, options: RedisOptions & ClusterOptions = {}): RedisClient {
  const unref = (node: Redis) => node.on('connect', () => node.stream.unref())
  const copy = isCluster(app)
    ? app.duplicate([], options).on('+node', unref)
    : unref(app.duplicate(options))
  copy.on('end', () => leaveSentinels(copy))

  // Its errors reach callers as the cause of their failed calls.
  copy.on('error', () => {})
  return copy
}

/** Disconnecting a client that has ended would start a timer that nothing clears. */
export function disconnect(client: RedisClient | undefined): void {
  if (client?.status !== 'end') client?.disconnect()
}
