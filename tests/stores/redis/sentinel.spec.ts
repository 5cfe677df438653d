import { test } from '@japa/runner'

import * as b from '../conformance/builders.ts'
import { waitFor } from '../../support/wait.ts'
import { useApp } from '../../support/app/main.ts'
import { ask, SentinelGroup } from '../../support/servers/sentinel.ts'
import { cleanUp, connect, failureOf, redisGroup, storeOn } from './support.ts'

function startGroup(options?: Parameters<SentinelGroup['start']>[0]) {
  const group = new SentinelGroup()
  cleanUp(() => group.destroy())
  return group.start(options)
}

redisGroup('sentinel', 'dedicated:redis', () => {
  test('a planned failover under load loses no acknowledged job', async ({ assert }) => {
    const group = await startGroup()
    const { q, store, logs } = storeOn(await connect(group.config))
    await store.check()
    assert.isEmpty(logs)

    const acknowledged: string[] = []
    let sending = true
    const producers = b.times(8, async () => {
      while (sending) {
        const [sent] = await Promise.allSettled([q.add()])
        if (sent.status === 'fulfilled') acknowledged.push(sent.value)
        else assert.equal(sent.reason.code, 'E_STORE_UNAVAILABLE')
      }
    })
    const sendMore = (count = acknowledged.length + 200) =>
      waitFor(() => acknowledged.length > count, 'dispatches to succeed', 60_000)
    try {
      await sendMore()
      await group.failOver({ pause: false })
      await sendMore()
    } finally {
      sending = false
      await Promise.all(producers)
    }

    const stored = new Set(await ask(group.master, 'HKEYS', '{queue}:jobs'))
    assert.isEmpty(acknowledged.filter((id) => !stored.has(id)))
  })

  test('dispatches go on when one of two replicas dies, and stop with none', async ({ assert }) => {
    const group = await startGroup()
    const { q } = storeOn(await connect(group.config))
    const ids = [await q.add()]
    await group.servers[1].kill()
    ids.push(await q.add(), await q.add())
    assert.sameMembers(await ask(group.servers[2], 'HKEYS', '{queue}:jobs'), ids)

    await group.servers[2].kill()
    const alone = async () => /connected_slaves:0/.test(await ask(group.master, 'INFO'))
    await waitFor(alone, 'the master to miss its replicas')
    const refusal = await failureOf(q.add())
    assert.match(refusal.message, /NOREPLICAS/)
  })

  test('warns of each missing setting, and a worker still exits', async ({ assert }) => {
    const group = await startGroup({ replicas: 0, args: [] })
    const { store, logs } = storeOn(await connect({ ...group.config, failoverDetector: false }))
    await store.check()
    assert.lengthOf(logs, 2)
    assert.include(logs[0].message, '"failoverDetector: true"')
    assert.include(logs[1].message, '"min-replicas-to-write"')

    // The detector's connections outlive QUIT, and a connection that has given up.
    const app = await useApp('redis', { url: group.master.url })
    const redis = { ...app.spec.redis!, ...group.config }
    const givesUp = { ...redis, retryStrategy: null }
    const workers = await Promise.all(
      [redis, givesUp].map((one) => app.spawnWorker([], { spec: { redis: one } }))
    )
    await ask(group.master, 'CLIENT', 'KILL', 'TYPE', 'normal')
    await ask(group.master, 'CLIENT', 'KILL', 'TYPE', 'pubsub')
    for (const worker of workers) {
      assert.equal(await worker.stop(), 0, worker.output)
      assert.include(worker.output, 'min-replicas-to-write')
      assert.notInclude(worker.output, 'failoverDetector')
    }
  })

  test('claims, jobs and signals outlive the master', async ({ assert }) => {
    const group = await startGroup({ replicas: 1, args: [], downAfterMs: 2000 })
    const connection = await connect({
      ...group.config,
      failoverDetector: false,
      keyPrefix: 'app:',
      retryStrategy: (times: number) => (times > 10 ? null : times * 10),
    })
    const { q, store } = storeOn(connection)
    const heard: string[] = []
    await store.subscribe((signal) => heard.push('key' in signal ? signal.key : signal.type))
    const [running, waiting] = await q.addMany(2)
    const held = await q.hold(running)
    assert.equal(await connection.ioConnection.wait(1, 20_000), 1)

    await group.master.kill()
    await waitFor(() => store.now().catch(() => false), 'the failover', 90_000)
    assert.deepInclude(await q.settle(held, b.complete()), { applied: [true] })
    assert.deepEqual(await q.claimIds(), [waiting])

    await waitFor(() => heard.includes('missed'), 'the listener to reconnect')
    await q.add({ queue: 'after' })
    await waitFor(() => heard.includes('after'), 'a signal from the new master')
  })
})
