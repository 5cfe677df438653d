import { Redis } from 'ioredis'
import type { Database } from '@adonisjs/lucid/database'

import type { RedisConfig } from './servers/main.ts'

export type RedisValue =
  | { type: 'hash'; value: Record<string, string> }
  | { type: 'list' | 'set' | 'zset'; value: string[] }

/** A client that adds no prefix, for the length of `work`. */
export async function withRawRedis<Result>(
  config: RedisConfig,
  work: (redis: Redis) => Promise<Result>
): Promise<Result> {
  const redis = new Redis({ ...config, keyPrefix: '' })
  return work(redis).finally(() => redis.disconnect())
}

/**
 * Every key under the prefix that does not expire by itself, or that matches `evenIfExpiring`. A
 * sorted set is member, score, ...
 */
export function readRedisKeys(
  config: RedisConfig,
  evenIfExpiring?: RegExp
): Promise<Record<string, RedisValue>> {
  return withRawRedis(config, async (redis) => {
    const readers = {
      hash: (key: string) => redis.hgetall(key),
      list: (key: string) => redis.lrange(key, 0, -1),
      set: (key: string) => redis.smembers(key),
      zset: (key: string) => redis.zrange(key, 0, -1, 'WITHSCORES'),
    }
    const contents: Record<string, any> = {}
    const keys = await redis.keys(`${config.keyPrefix}*`)
    for (const key of keys.sort()) {
      if ((await redis.pttl(key)) !== -1 && !evenIfExpiring?.test(key)) continue
      const type = (await redis.type(key)) as keyof typeof readers | 'none'
      if (type === 'none') continue
      contents[key.slice(config.keyPrefix.length)] = { type, value: await readers[type](key) }
    }
    return contents
  })
}

export async function countRows(db: Database): Promise<Record<string, number>> {
  const counts: Record<string, number> = {}
  for (const table of await db.connection().getAllTables(['public'])) {
    const [{ total }] = await db.from(table).count('* as total')
    counts[table] = Number(total)
  }
  return counts
}
