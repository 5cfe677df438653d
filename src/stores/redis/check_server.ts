import type { RedisOptions } from 'ioredis'

import { DESCRIBE_KEYS } from './scripts.ts'
import { HAS_MIN_REPLICAS } from './replica_wait.ts'
import { isCluster, shareASlot } from './redis_client.ts'
import { checkLayout, type KeysDescription } from './check_layout.ts'
import { E_UNSUPPORTED_FEATURE, E_UNSUPPORTED_SERVER } from '../errors.ts'
import type { RedisLink } from './redis_link.ts'
import type { StoreLogger } from '../contract/main.ts'

/** The first with script flags, which decide what runs on a full server. */
const OLDEST_MAJOR_VERSION = 7

/**
 * Has no flags, so that an older server can answer. In a cluster it reaches the node that holds the
 * jobs. Managed servers disable `CONFIG`, and an ACL may deny even `INFO`.
 */
const DESCRIBE_SERVER = `
local function info(section)
  local text = redis.pcall('INFO', section)
  return type(text) == 'string' and text or ''
end
return info('server') .. info('memory') .. info('replication')
`

export async function checkServer(link: RedisLink, baseKey: string, logger: StoreLogger) {
  await checkPrefix(link, baseKey)
  const info = String(await link.send((client) => client.eval(DESCRIBE_SERVER, 1, baseKey)))
  checkInfo(info, logger)
  if (!isCluster(link.appClient)) checkSentinel(link.appClient.options, info, logger)

  const keys = await link.send((client) => client.eval(DESCRIBE_KEYS.source, 1, baseKey))
  checkLayout(keys as KeysDescription)
}

async function checkPrefix(link: RedisLink, baseKey: string): Promise<void> {
  const { keyPrefix = '' } = link.appClient.options
  if (!/^[^{]*\{\}/.test(keyPrefix)) return
  if (await link.send((client) => shareASlot(client, `${baseKey}meta`, `${baseKey}jobs`))) return
  throw new E_UNSUPPORTED_FEATURE([
    `the keyPrefix "${keyPrefix}" on Redis Cluster`,
    'its empty braces would scatter the queue over many slots. Remove them, or put a name in them',
  ])
}

/** A replaced master takes writes for some ten seconds more, and then forgets them. */
function checkSentinel(options: RedisOptions, info: string, logger: StoreLogger): void {
  if (!options.sentinels) return
  if (!options.failoverDetector) {
    logger.warn(
      { missing: 'failoverDetector' },
      'The Redis connection uses Sentinel without "failoverDetector", so after a failover it goes on sending jobs to the old master, which loses or refuses them. Set "failoverDetector: true" on it in config/redis.ts'
    )
  }

  if (!/^role:/m.test(info)) {
    logger.warn(
      { missing: '+info' },
      'The Redis user may not run INFO, so the queue cannot make sure that the replicas have each job, and a failover may lose some. Add "+info" to its ACL'
    )
  } else if (/^role:master/m.test(info) && !HAS_MIN_REPLICAS.test(info)) {
    logger.warn(
      { missing: 'min-replicas-to-write' },
      'The Redis master has no "min-replicas-to-write", so in a failover it accepts jobs that no replica gets, and loses them. Set it to 1 on the master and every replica, with "min-replicas-max-lag" above 0'
    )
  }
}

export function checkInfo(info: string, logger: StoreLogger): void {
  const field = (name: string) => new RegExp(`^${name}:(\\S+)`, 'm').exec(info)?.[1]

  // Valkey gives the version of Redis that it was forked from here.
  const version = field('redis_version')
  if (version && Number.parseInt(version) < OLDEST_MAJOR_VERSION) {
    throw new E_UNSUPPORTED_SERVER([`Redis ${version}`, 'Redis 7.0 or later, or Valkey'])
  }

  // Lua formats integers as a C long, which there cannot hold a time in milliseconds.
  if (field('arch_bits') === '32') {
    throw new E_UNSUPPORTED_SERVER(['a 32-bit build of Redis', 'a 64-bit build'])
  }

  if (field('dragonfly_version')) {
    logger.warn({}, 'The queue does not support Dragonfly. Use Redis 7.0 or later, or Valkey')
  }

  const policy = field('maxmemory_policy')
  if (policy && policy !== 'noeviction') {
    logger.warn(
      { policy },
      `Redis has maxmemory-policy "${policy}", so it may delete queue data when it is full. Set it to "noeviction"`
    )
  }
}
