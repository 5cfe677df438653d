import { test } from '@japa/runner'

import { checkInfo } from '../../../src/stores/redis/check_server.ts'
import { DOCUMENTED } from '../../support/servers/documented.ts'
import { failureOf, keysOf, openStore, ownServer } from './support.ts'
import { recordingLogger, redisGroup, sharedStore, storeOn } from './support.ts'
import * as b from '../conformance/builders.ts'

const KEYED = b.keyed({ ordered: true })

redisGroup('check', 'dedicated:redis', () => {
  test('making and closing a store connects to nothing', async () => {
    const { store } = storeOn(() => {
      throw new Error('The connection was asked for')
    })
    await store.close()
  })

  test('warns of an evicting policy, with CONFIG disabled', async ({ assert }) => {
    for (const [policy, warnings] of [
      ['noeviction', 0],
      ['volatile-lru', 1],
    ] as const) {
      const { config } = await ownServer(
        '--maxmemory-policy',
        policy,
        '--rename-command',
        'CONFIG',
        ''
      )
      const { store, logs } = await openStore(config)
      await store.check()
      assert.lengthOf(logs, warnings)
      for (const { message } of logs) assert.match(message, /"volatile-lru".*"noeviction"/)
    }
  })

  test('works for a user with the documented ACL, and without INFO', async ({ assert }) => {
    const { config } = await ownServer()
    const { redis } = await openStore(config)
    await redis.call('ACL', ...DOCUMENTED.acl)
    const allowed = await openStore({ ...config, ...DOCUMENTED.aclUser })
    await allowed.store.check()
    assert.deepEqual([await allowed.q.add()], await allowed.q.claimIds())
    assert.isEmpty(await redis.call('ACL', 'LOG'))

    await redis.acl('SETUSER', 'app', '-info')
    const denied = await openStore({ ...config, ...DOCUMENTED.aclUser, enableReadyCheck: false })
    await denied.store.check()
    assert.deepEqual([await denied.q.add()], await denied.q.claimIds())
  })

  test('does not take the format of an empty store as settled', async ({ assert }) => {
    const { store, q, redis } = await sharedStore()
    await store.setLimits({ byScope: new Map(), unlimitedJobs: new Set() })
    await redis.hset('{queue}:meta', 'format', 1)
    assert.include(await failureOf(q.add(KEYED)), { code: 'E_FEATURE_NEEDS_UPGRADE' })
  })

  test('an empty store starts in format 1 while a worker of 0.7.0 lives', async ({ assert }) => {
    for (const [format, ttlMs, expected] of [
      [undefined, b.HOUR, '1'],
      [undefined, 1, '2'],
      [2, b.HOUR, '2'],
    ] as const) {
      const { store, q, redis } = await sharedStore()
      await store.heartbeat({ ...b.workerReport('w', '"format":'), format }, ttlMs, [])
      await q.pass(2)
      await q.add()
      assert.equal(await redis.hget('{queue}:meta', 'format'), expected)
    }

    const { store, q } = await sharedStore()
    await store.heartbeat(b.workerReport('w'), b.HOUR, [])
    assert.include(await failureOf(q.add(KEYED)), { code: 'E_FEATURE_NEEDS_UPGRADE' })
    await store.upgrade(() => {})
    await q.add(KEYED)
  })

  test('refuses a newer format', async ({ assert }) => {
    const { config } = await ownServer()
    const { store, q, redis } = await openStore(config)
    await q.add()
    assert.equal(await redis.hincrby('{queue}:meta', 'format', 1), 3)
    for (const call of [() => store.check(), () => store.upgrade(() => {})]) {
      assert.include(await failureOf(call()), { code: 'E_STORE_FORMAT_TOO_NEW' })
    }
  })

  test("refuses another program's data in its keys, and touches nothing", async ({ assert }) => {
    const { config } = await ownServer()
    const { redis, connection } = await openStore(config)
    const dump = async () => {
      const keys = await keysOf(redis)
      return Promise.all(keys.map(async (key) => [key, await redis.dumpBuffer(key)]))
    }
    for (const [command, key, ...values] of [
      ['SET', '{queue}:meta', 'text'],
      ['HSET', '{queue}:meta', 'version', 'bullmq:5'],
      ['HSET', '{queue}:meta', 'format', 'v2'],
      ['RPUSH', '{queue}:jobs', 'a'],
      ['HSET', '{queue}:jobs', '1', '{"name":"Theirs"}'],
      ['RPUSH', '{queue}:pending:default', '1'],
      ['SADD', '{queue}:queues', 'mail'],
    ]) {
      await redis.flushall()
      await redis.call(command, key, ...values)
      const before = await dump()
      const { store, q } = storeOn(connection)
      for (const call of [() => store.check(), () => store.upgrade(() => {}), () => q.add()]) {
        const { code, message } = await failureOf(call())
        assert.equal(code, 'E_UNKNOWN_LAYOUT', message)
        assert.include(message, `"${key}"`)
      }
      assert.deepEqual(await dump(), before)
    }
  })

  test('knows its own keys when the mark of their format is gone', async ({ assert }) => {
    const { config } = await ownServer()
    const { q, store, redis } = await openStore(config)
    const ids = [await q.add(), await q.start({ queue: 'default' })]
    await redis.del('{queue}:meta')
    await store.check()
    assert.deepEqual(await q.claimIds(), ids)
  })

  test('warns of Dragonfly', ({ assert }) => {
    const { logger, logs } = recordingLogger()
    checkInfo('redis_version:7.4.0\r\ndragonfly_version:df-v1.30.0\r\n', logger)
    assert.match(logs[0].message, /not support Dragonfly/)
  })

  test('refuses a server older than 7.0, or a 32-bit one', ({ assert }) => {
    const { logger } = recordingLogger()
    assert.throws(() => checkInfo('redis_version:7.0.15\r\narch_bits:32\r\n', logger), /32-bit/)
    assert.throws(() => checkInfo('# Server\r\nredis_version:6.2.14\r\n', logger), /6\.2\.14.*7\.0/)
    checkInfo('redis_version:10.0.1\r\n', logger)
    checkInfo('redis_version:7.2.4\r\nserver_name:valkey\r\nvalkey_version:8.1.0\r\n', logger)
  })
})
