import * as fc from 'fast-check'
import { randomBytes, randomUUID } from 'node:crypto'
import { test } from '@japa/runner'
import { RedisClusterConnection } from '@adonisjs/redis'
import { RedisAdapter } from '@boringnode/queue/drivers/redis_adapter'

import { Run } from '../model/run.ts'
import * as b from '../conformance/builders.ts'
import { waitFor } from '../../support/wait.ts'
import { freePort } from '../../support/servers/main.ts'
import { DOCUMENTED } from '../../support/servers/documented.ts'
import { commandSequences } from '../model/commands.ts'
import {
  cleanUp,
  connect,
  failureOf,
  openStore,
  ownServer,
  redisGroup,
  storeOn,
} from './support.ts'

const SLOTS = [
  [0, 5000],
  [5001, 10_000],
  [10_001, 16_383],
]

async function startCluster(slots = SLOTS) {
  const nodes = await Array.fromAsync(slots, async ([first, last], index) => {
    const busPort = await freePort()
    const { config } = await ownServer('--cluster-enabled', 'yes', '--cluster-port', `${busPort}`)
    const { ioConnection: redis } = await connect(config)
    await redis.call('CLUSTER', 'ADDSLOTSRANGE', first, last)
    await redis.call('CLUSTER', 'SET-CONFIG-EPOCH', index + 1)
    return { config, busPort, redis, id: String(await redis.call('CLUSTER', 'MYID')) }
  })
  for (const { config, busPort } of nodes.slice(1)) {
    await nodes[0].redis.call('CLUSTER', 'MEET', config.host, config.port, busPort)
  }
  for (const { redis } of nodes) {
    const formed = async () => String(await redis.call('CLUSTER', 'INFO')).includes('state:ok')
    await waitFor(formed, 'the cluster to form', 60_000)
  }

  function open(options = {}) {
    const connection = new RedisClusterConnection('main', [nodes[0].config], options)
    cleanUp(() => connection.disconnect())
    return connection
  }
  return { nodes, open }
}

redisGroup('cluster', 'dedicated:redis', () => {
  test('agrees with the model, under any prefix', async () => {
    const { open } = await startCluster()
    let run = 0
    for (const keyPrefix of ['', 'app:', '{app}:', 'a}b{c:']) {
      const connection = open({ keyPrefix })
      const agrees = fc.asyncProperty(commandSequences, async (commands) => {
        const { store } = storeOn(connection, `}{${run++}`)
        await store.check()
        await new Run(store).play(commands)
      })
      await fc.assert(agrees, { seed: run, numRuns: 5, endOnFailure: true })
    }
  })

  test('stores large batches, signals, and refuses a prefix with no tag', async ({ assert }) => {
    const { open } = await startCluster()
    const connection = open({ keyPrefix: 'app:', enableAutoPipelining: true })
    const clients = b.times(8, (index) => storeOn(connection, `n${index}`).q)
    const { store } = storeOn(open({ keyPrefix: 'app:' }), 'n0')
    const heard: object[] = []
    await store.subscribe((signal) => heard.push(signal))

    const ids = await Promise.all(clients.map((q) => q.addMany(1500, { queue: '{a}{}' })))
    const claims = clients.map((q) => q.claimIds({ queues: ['{a}{}'], limit: 2000 }))
    assert.deepEqual(await Promise.all(claims), ids)
    await waitFor(() => heard.length > 0, 'a signal')
    assert.deepEqual(heard[0], { type: 'queue', key: '{a}{}' })

    const untagged = storeOn(open({ keyPrefix: 'a{}:' })).store
    assert.include(await failureOf(untagged.check()), { code: 'E_UNSUPPORTED_FEATURE' })
  })

  test('works with the documented ACL, and refuses a job that is too large', async ({ assert }) => {
    const { nodes, open } = await startCluster()
    for (const { redis } of nodes) {
      await redis.call('ACL', ...DOCUMENTED.acl)
      await redis.call('CONFIG', 'SET', 'client-query-buffer-limit', '2mb')
    }
    const { keyPrefix, ...redisOptions } = DOCUMENTED.aclUser
    const connection = open({ keyPrefix, redisOptions })
    const agrees = fc.asyncProperty(commandSequences, async (commands) => {
      await new Run(storeOn(connection, randomUUID()).store).play(commands)
    })
    await fc.assert(agrees, { seed: 1, numRuns: 3, endOnFailure: true })

    const { store, q, logs } = storeOn(connection)
    const heard: object[] = []
    await store.check()
    await store.subscribe((signal) => heard.push(signal))
    const id = await q.add({ payload: 'x'.repeat(1_000_000) })
    const error = await failureOf(q.add({ payload: 'x'.repeat(3_000_000) }))
    assert.equal(error.code, 'E_UNSUPPORTED_FEATURE', error.message)
    assert.deepEqual(await q.claimIds(), [id])
    await waitFor(() => heard.length > 0, 'a signal')
    assert.isEmpty(logs)
    for (const { redis } of nodes) assert.isEmpty(await redis.call('ACL', 'LOG'))

    const plain = await Promise.all(nodes.map(({ config }) => openStore(config)))
    const checks = await Promise.allSettled(plain.map((one) => one.store.check()))
    const refusals = checks.flatMap((one) => (one.status === 'rejected' ? one.reason.message : []))
    assert.lengthOf(refusals, 2)
    for (const message of refusals) assert.match(message, /MOVED .* "clusters"/)
  })

  test('works on a plain connection to a node that has every slot', async ({ assert }) => {
    const { nodes } = await startCluster([[0, 16_383]])
    const open = (keyPrefix: string) => openStore({ ...nodes[0].config, keyPrefix })
    for (const keyPrefix of ['', 'app:', '{app}:']) {
      const { store, q, logs } = await open(keyPrefix)
      await store.check()
      assert.deepEqual(await store.upgrade(() => {}), { jobs: 0, schedules: 0 })
      await q.maintain()
      assert.deepEqual(await q.addMany(1500), await q.claimIds({ limit: 2000 }))
      assert.isEmpty(logs)
    }

    const untagged = await open('a{}:')
    assert.include(await failureOf(untagged.store.check()), { code: 'E_UNSUPPORTED_FEATURE' })

    // A tag in the prefix is what let 0.6 use such a server.
    const { store, redis } = await open('{old}:')
    await new RedisAdapter(redis).push({ id: 'old', name: 'Old', payload: {}, attempts: 0 })
    assert.include(await failureOf(store.check()), { code: 'E_UPGRADE_REQUIRED' })
    assert.include(await store.upgrade(() => {}), { jobs: 1 })
  })

  test('stands still while its slot moves, and loses nothing', async ({ assert }) => {
    const { nodes, open } = await startCluster()
    const { q } = storeOn(open({ retryDelayOnTryAgain: 1 }))
    const ids = await q.addMany(3, { payload: randomBytes(300_000).toString('base64') })
    const slot = Number(await nodes[0].redis.call('CLUSTER', 'KEYSLOT', '{queue}'))
    const from = nodes[SLOTS.findIndex(([, last]) => slot <= last)]
    const to = nodes.find((node) => node !== from)!
    const migrate = (...keys: string[]) =>
      from.redis.call('MIGRATE', to.config.host, to.config.port, '', 0, 20_000, 'KEYS', ...keys)

    await to.redis.call('CLUSTER', 'SETSLOT', slot, 'IMPORTING', from.id)
    await from.redis.call('CLUSTER', 'SETSLOT', slot, 'MIGRATING', to.id)
    await migrate('{queue}:pending:default')
    assert.include(await failureOf(q.claim()), { code: 'E_STORE_UNAVAILABLE' })

    await to.redis.call('CONFIG', 'SET', 'proto-max-bulk-len', '1mb')
    await assert.rejects(() => migrate('{queue}:payloads'))
    await to.redis.call('CONFIG', 'SET', 'proto-max-bulk-len', '512mb')
    await migrate(...(await from.redis.keys('*')))
    for (const { redis } of [to, from]) await redis.call('CLUSTER', 'SETSLOT', slot, 'NODE', to.id)
    assert.deepEqual(await q.claimIds(), ids)
  })
})
