import { RedisStore, type RedisStoreOptions } from './redis_store.ts'
import type { JobStore } from '../contract/main.ts'
import type { Inbox } from '../contract/outbox.ts'

export type { RedisStoreOptions }
export type { RedisConnection, RedisConnectionSource } from './redis_link.ts'

/** Connects to nothing until the store is used. */
export function createRedisStore(options: RedisStoreOptions): JobStore & { inbox: Inbox } {
  return new RedisStore(options)
}
