import { test } from '@japa/runner'

import * as b from '../conformance/builders.ts'
import { isStoreFull } from '../../../src/stores/store_full.ts'
import { openStore, ownServer, proxiedStore, redisGroup } from './support.ts'
import { ENQUEUE_EACH } from '../../../src/stores/redis/scripts.ts'

redisGroup('shared scripts', 'redis', () => {
  test('one that is sent again stores once, and gives the first results', async ({ assert }) => {
    const options = { retryStrategy: () => 20, maxRetriesPerRequest: null }
    const { store, q, direct, proxy, loseReplyOf } = await proxiedStore(options)
    await q.add({ queue: 'other' })
    const { lost } = await loseReplyOf(ENQUEUE_EACH)
    const batches = b.times(20, (n) => b.batch({ dedup: n % 2 ? b.dedup() : null }))
    const sending = Promise.all(batches.map((batch) => store.enqueue(batch)))
    await lost
    await proxy.refuse()
    await direct.settle(await direct.claim(), b.complete(null))
    await proxy.restore()

    const results = await sending
    assert.deepEqual(
      results.map((result) => result?.outcome),
      b.times(20, (n) => (n === 1 ? 'added' : n % 2 ? 'skipped' : undefined))
    )
    assert.deepEqual(await direct.counts(), {})
  })

  test('one that the server does not know yet is not overtaken', async ({ assert }) => {
    const { config } = await ownServer()
    const { q, store } = await openStore(config)
    await q.add({ queue: 'other' })

    // The first goes alone. Two of unlike priority share the new script, and then one cannot share.
    const batches = [b.batch(), b.batch(), b.batch({ priority: 6 })]
    const large = b.batch({ items: b.times(201, () => b.batch().items[0]) })
    await Promise.all([...batches, large].map((batch) => store.enqueue(batch)))

    const claimed = await q.claim({ limit: 2 })
    assert.deepEqual(
      claimed.map(({ id }) => id),
      batches.slice(0, 2).map(({ items }) => items[0].id)
    )
  })

  test('on a full server, only the dispatches of jobs use the reserve', async ({ assert }) => {
    const { config } = await ownServer('--maxmemory', '100mb', '--appendonly', 'no')
    const { q, redis } = await openStore(config)
    await q.addMany(5000, { queue: 'filler', payload: `"${'x'.repeat(900)}"` })
    await redis.config('SET', 'maxmemory', '2mb')

    for (const priorities of [1, 3]) {
      const add = (n: number) => q.add({ fromJob: n % 2 === 1, priority: 1 + (n % priorities) })
      const results = await Promise.all(
        b.times(30, (n) => add(n).then(() => 'stored', isStoreFull))
      )
      assert.deepEqual(
        results,
        b.times(30, (n) => (n % 2 ? 'stored' : true))
      )
    }
    assert.deepEqual(await q.counts(), { pending: 30 })
  })
})
