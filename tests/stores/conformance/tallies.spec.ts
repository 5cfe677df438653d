import { times } from './builders.ts'
import { conformance } from './suite.ts'
import { withRawRedis } from '../../support/raw_contents.ts'
import { addCounts } from '../../../src/stores/tallies.ts'
import type { RedisConfig } from '../../support/servers/main.ts'
import { PERSISTENT_STORES } from '../../support/stores.ts'
import { HOUR_MS, MINUTE_MS, type JobStore } from '../../../src/stores/contract/main.ts'

/** The current period and the one before, since a test may cross into a new one. */
async function latest(store: JobStore, lengthMs: number) {
  const now = await store.now()
  return [1, 0].map((back) => ({ start: now - (now % lengthMs) - back * lengthMs, lengthMs }))
}

async function sums(store: JobStore, lengthMs: number, wanted?: string) {
  const byPeriod = await store.getTallies(await latest(store, lengthMs), wanted)
  const byName = new Map<string, number[]>()
  for (const { name, counts } of byPeriod.flat()) {
    byName.set(name, addCounts(byName.get(name) ?? [], counts))
  }
  return Object.fromEntries(Array.from(byName, ([name, counts]) => [name, { ...counts }]))
}

conformance('tallies', (it) => {
  it('of many workers at once add up, by minute and by hour', async ({ assert, store, others }) => {
    const workers = await others(4)
    const tallies = [
      { name: 'A', counts: '0:1,450:3000000000' },
      { name: 'B', counts: '2:5' },
    ]
    await Promise.all(
      workers.map(async (worker, index) => {
        const own = index % 2 ? tallies : tallies.toReversed()
        for (let round = 0; round < 5; round++) await worker.store.addTallies(own)
      })
    )
    for (const lengthMs of [MINUTE_MS, HOUR_MS]) {
      assert.deepEqual(await sums(store, lengthMs), { A: { 0: 20, 450: 6e10 }, B: { 2: 100 } })
      assert.deepEqual(await sums(store, lengthMs, 'B'), { B: { 2: 100 } })
      assert.deepEqual(await sums(store, lengthMs, 'b'), {})
    }
    assert.deepEqual(await store.getTallies([{ start: 0, lengthMs: HOUR_MS }]), [[]])
  })

  it('a period keeps 200 names, and counts the rest as (other)', async ({
    assert,
    store,
    others,
  }) => {
    const workers = await others(3)
    await store.addTallies([{ name: 'First', counts: '0:1' }])
    await Promise.all(
      workers.map((worker, index) =>
        worker.store.addTallies(times(150, (n) => ({ name: `${index}/${n}`, counts: '0:1' })))
      )
    )
    await store.addTallies(['(other)', 'First'].map((name) => ({ name, counts: '0:1' })))

    for (const lengthMs of [MINUTE_MS, HOUR_MS]) {
      const byPeriod = await store.getTallies(await latest(store, lengthMs))
      assert.equal(Math.max(...byPeriod.map(({ length }) => length)), 201)
      const all = await sums(store, lengthMs)
      assert.equal(
        Object.values(all).reduce((sum, counts) => sum + counts[0], 0),
        453
      )
      assert.isAbove(all['(other)'][0], 1)
    }
    assert.deepEqual(await sums(store, HOUR_MS, 'First'), { First: { 0: 2 } })
  })

  it('keep any name apart from every other', async ({ assert, store }) => {
    const names = [
      'a',
      'A',
      'a ',
      'á',
      '__proto__',
      `'"\\?%$1`,
      '0',
      '1:2,3:4',
      '😀'.repeat(127),
      '語'.repeat(255),
    ]
    await store.addTallies(names.map((name, index) => ({ name, counts: `1:${index + 1}` })))
    assert.sameMembers(Object.keys(await sums(store, HOUR_MS)), names)
    for (const [index, name] of names.entries()) {
      assert.deepEqual(Object.entries(await sums(store, MINUTE_MS, name)), [
        [name, { 1: index + 1 }],
      ])
    }
  })
})

conformance(
  'tallies',
  (it) => {
    it('expire after 26 hours, and those of a minute after 125 minutes', async ({
      assert,
      store,
      fixture,
      q,
    }) => {
      await store.addTallies([{ name: 'A', counts: '0:1' }])
      await q.maintain()
      const keptMinutes = (period: string, expiresAt: number) =>
        Math.round((expiresAt - Number(period.split(':').at(-1))) / MINUTE_MS)

      if (fixture.name === 'redis') {
        const config = fixture.config as RedisConfig
        const kept = await withRawRedis(config, async (redis) => {
          const keys = await redis.keys(`${config.keyPrefix}*tallies*`)
          const now = await store.now()
          return Promise.all(
            keys.map(async (key) => keptMinutes(key, now + (await redis.pttl(key))))
          )
        })
        return assert.sameMembers(kept, [125, 26 * 60])
      }
      const table = () => fixture.db.from('queue_jobs_tallies')
      const rows = await table().whereNot('counts', '')
      const kept = rows.map((row) => keptMinutes(String(row.period_id), Number(row.expires_at)))
      assert.sameMembers(kept, [125, 26 * 60])
      await table().update({ expires_at: 1 })
      await q.maintain()
      assert.isEmpty(await table())
    })
  },
  PERSISTENT_STORES
)
