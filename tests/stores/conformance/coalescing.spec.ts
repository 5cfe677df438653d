import { Client } from './client.ts'
import { conformance, LONG } from './suite.ts'
import { waitFor } from '../../support/wait.ts'
import { hear, onCleanup } from '../database/helpers.ts'
import { TcpProxy } from '../../support/servers/main.ts'
import { openRedis, PERSISTENT_STORES, SQL_STORES } from '../../support/stores.ts'
import { batch, dedup, idsOf, keyed, LATER, ORDERED, times } from './builders.ts'
import type { StoreFixture } from '../../support/stores.ts'
import type { RedisConfig } from '../../support/servers/main.ts'
import type { JobBatch, JobStore } from '../../../src/stores/contract/main.ts'
import { Session } from '../../../src/stores/database/session.ts'
import { ScriptRunner } from '../../../src/stores/redis/script_runner.ts'
import * as scripts from '../../../src/stores/redis/scripts.ts'

const idsIn = (batches: JobBatch[]) => batches.flatMap(({ items }) => idsOf(items))

/** For each, "stored" or the code of its error. */
function outcomes(store: JobStore, batches: JobBatch[]): Promise<string[]> {
  const outcome = (one: JobBatch) =>
    store.enqueue(one).then(
      () => 'stored',
      (error) => error.code
    )
  return Promise.all(batches.map(outcome))
}

/** Counts inserts or scripts that write, from now on. */
function countWrites({ name }: StoreFixture): { count: number } {
  const [prototype, method]: [any, string] =
    name === 'redis' ? [ScriptRunner.prototype, 'write'] : [Session.prototype, 'insert']
  const original = prototype[method]
  const writes = { count: 0 }
  prototype[method] = function (...args: unknown[]) {
    writes.count++
    return original.apply(this, args)
  }
  onCleanup(() => (prototype[method] = original))
  return writes
}

async function redisOf({ config }: StoreFixture) {
  const connection = await openRedis(config as RedisConfig)
  onCleanup(() => connection.disconnect())
  return connection.ioConnection
}

/** Connects, and on Redis loads the scripts: one that the server lacks is sent again, and so later. */
async function warmUp(fixture: StoreFixture): Promise<void> {
  await fixture.store.enqueue(batch({ queue: 'warm' }))
  if (fixture.name !== 'redis') return
  const redis = await redisOf(fixture)
  for (const { source } of [scripts.ENQUEUE, scripts.ENQUEUE_EACH])
    await redis.script('LOAD', source)
}

/** Makes the server refuse every job of the queue "bad". */
async function breakQueue(fixture: StoreFixture): Promise<void> {
  if (fixture.name === 'redis') {
    const redis = await redisOf(fixture)
    const prefix = (fixture.config as RedisConfig).keyPrefix!
    const [warm] = await redis.keys(`${prefix}*pending:warm`)
    await redis.set(warm.slice(prefix.length).replace(/warm$/, 'bad'), 'text')
  } else if (fixture.name === 'sqlite') {
    await fixture.db.rawQuery(`CREATE TRIGGER refuse BEFORE INSERT ON queue_jobs
      WHEN NEW.queue = 'bad' BEGIN SELECT RAISE(FAIL, 'refused'); END`)
  } else {
    await fixture.db.rawQuery(`ALTER TABLE queue_jobs ADD CONSTRAINT refuse CHECK (queue <> 'bad')`)
  }
}

conformance('coalescing', (it) => {
  it('hundreds of mixed dispatches each keep their own fields and result', async ({
    assert,
    store,
    q,
  }) => {
    const batches = times(300, (n) =>
      batch({
        name: `Job${n % 7}`,
        queue: `queue${n % 3}`,
        priority: 1 + (n % 4),
        groupId: n % 2 ? `group${n}` : null,
        meta: `{"n":${n}}`,
        payload: `"é${n}${n % 11 ? '' : 'x'.repeat(3000)}"`,
        due: n % 5 ? null : { afterMs: LATER.afterMs + n },
        ...(n % 10 === 1 && { dedup: dedup() }),
        ...(n % 10 === 2 && keyed({ concurrency: 100 })),
      })
    )
    const results = await Promise.all(batches.map((one) => store.enqueue(one)))
    const added = results.filter((result) => result?.outcome === 'added')
    assert.lengthOf(added, 1)

    const claimed = await q.claim({ queues: ['queue0', 'queue1', 'queue2'], limit: 300 })
    assert.lengthOf(claimed, 300 - 60 - 29)
    for (const [n, { items, name, queue, priority, groupId, meta, due }] of batches.entries()) {
      const [{ id, payload }] = items
      assert.equal(results[n]?.jobId, n % 10 === 1 ? added[0]!.jobId : undefined)
      if (results[n]?.outcome === 'skipped') continue
      const job = claimed.find((one) => one.id === id) ?? (await q.job(id))
      assert.containSubset(job, { name, queue, priority, groupId })
      if (due) assert.deepEqual({ afterMs: job.dueAt - job.createdAt }, due)
      else assert.containSubset(job, { meta, payload })
    }
  })

  it('they are stored in the order of their calls', async ({ assert, fixture, store, q }) => {
    await warmUp(fixture)
    const ordersAll = fixture.name === 'redis' || fixture.name === 'memory'
    const batches = times(500, (n) =>
      batch({
        name: `Job${n % 3}`,
        size: 1 + (n % 2),
        ...(ordersAll && n % 10 === 0 && keyed(ORDERED, `key${n}`)),
        ...(ordersAll && n % 10 === 4 && { dedup: dedup({ key: `key${n}` }) }),
      })
    )
    await Promise.all(batches.map((one) => store.enqueue(one)))
    assert.deepEqual(await q.claimIds({ limit: 1000 }), idsIn(batches))
  })

  it('every queue of a shared write is signalled', async ({ store, q }) => {
    const signals = await hear(q)
    const queues = times(30, (n) => `queue${n}`)
    await Promise.all(queues.map((queue) => store.enqueue(batch({ queue }))))
    const isHeard = (queue: string) => signals.some((one) => 'key' in one && one.key === queue)
    await waitFor(() => queues.every(isHeard), 'a signal for each queue')
  })
})

conformance(
  'shared writes',
  (it) => {
    it('400 dispatches take a few writes, and a lone one takes one', async ({
      assert,
      fixture,
      q,
    }) => {
      await warmUp(fixture)
      const writes = countWrites(fixture)
      await q.add()
      assert.equal(writes.count, 1)
      await Promise.all(
        times(400, (n) => q.add({ queue: `queue${n % 2}`, due: n % 3 ? null : LATER }))
      )
      assert.isAtMost(writes.count, 8)
    })

    for (const size of [12, 60]) {
      it(`a job that the server refuses fails no other of ${size}`, async ({
        assert,
        fixture,
        store,
        q,
      }) => {
        await warmUp(fixture)
        await breakQueue(fixture)
        const isBad = (n: number) => n === size - 5
        const batches = times(size, (n) => batch({ queue: isBad(n) ? 'bad' : 'default' }))

        assert.deepEqual(
          await outcomes(store, batches),
          times(size, (n) => (isBad(n) ? 'E_STORE_UNAVAILABLE' : 'stored'))
        )
        assert.sameMembers(await q.claimIds(), idsIn(batches.filter((_, n) => !isBad(n))))
      })
    }

    it('text that the store may refuse fails no other', async ({ assert, store, q }) => {
      const batches = times(12, (n) => batch({ name: n === 5 ? 'a\0b' : 'Job' }))
      const results = await outcomes(store, batches)
      assert.deepEqual(results.toSpliced(5, 1), Array(11).fill('stored'))
      assert.sameMembers(
        await q.claimIds(),
        idsIn(batches.filter((_, n) => results[n] === 'stored'))
      )
    })

    it('close() sends the dispatches that wait', async ({ assert, fixture, q }) => {
      const closing = await fixture.open()
      const batches = times(300, () => batch())
      const results = outcomes(closing, batches)
      await closing.close()
      assert.deepEqual(await results, Array(300).fill('stored'))
      assert.deepEqual(await q.counts(), { pending: 300 })
    })
  },
  PERSISTENT_STORES
)

conformance(
  'shared writes in an outage',
  (it) => {
    for (const fault of ['refuse', 'blackHole'] as const) {
      it(`each is rejected, and not one after another: ${fault}`, async ({ assert, fixture }) => {
        const config = structuredClone(fixture.config)
        const address = ('client' in config ? config.connection : config) as { port: number }
        const proxy = await TcpProxy.start(address)
        onCleanup(() => proxy.close())
        Object.assign(address, { host: proxy.host, port: proxy.port })
        const q = new Client(await fixture.open(config))
        await q.add()

        // In turn, the ten writes that these need would outlast the test.
        await proxy[fault]()
        const results = await outcomes(
          q.store,
          times(2000, () => batch())
        )
        assert.deepEqual([...new Set(results)], ['E_STORE_UNAVAILABLE'])
        await proxy.restore()
        await waitFor(() => q.add().catch(() => false), 'the store to reconnect')
      }).timeout(LONG / 5)
    }
  },
  ['postgres', 'mysql', 'redis']
)

conformance(
  'shared writes beside transactions',
  (it) => {
    it("they outlast the app's transactions, which hold the whole pool", async ({
      assert,
      fixture,
      store,
      q,
    }) => {
      await q.add()
      const { max } = fixture.db.connection().getWriteClient().client.pool
      const open = await Promise.all(times(max, () => fixture.db.transaction()))
      const results = outcomes(
        store,
        times(50, () => batch())
      )

      // SQLite has one writer, and the others lend a connection of the store's.
      await (fixture.name === 'sqlite' ? open[0].rawQuery('SELECT 1') : results)
      await Promise.all(open.map((trx) => trx.rollback()))
      assert.deepEqual(await results, Array(50).fill('stored'))
      assert.deepEqual(await q.counts(), { pending: 51 })
    })

    it("they are undone with Lucid's global transaction", async ({ assert, fixture, q }) => {
      await fixture.db.beginGlobalTransaction()
      const ids = await Promise.all(times(30, () => q.add()))
      assert.sameMembers(await q.list('pending'), ids)
      await fixture.db.rollbackGlobalTransaction()
      assert.deepEqual(await q.counts(), {})
    })
  },
  SQL_STORES
)

conformance(
  'shared writes behind a transaction that stays open',
  (it) => {
    it('each is told that the connection is busy', async ({ assert, fixture, store, q }) => {
      const trx = await fixture.db.transaction()
      const results = await outcomes(
        store,
        times(50, () => batch())
      )
      await trx.commit()
      assert.deepEqual(results, Array(50).fill('E_CONNECTION_BUSY'))
      assert.deepEqual(await q.counts(), {})
    })
  },
  ['sqlite']
)
