import { conformance, LONG } from '../conformance/suite.ts'
import { keyed, times } from '../conformance/builders.ts'
import { SQL_STORES } from '../../support/stores.ts'

conformance(
  'admission',
  (it) => {
    it('many keys that open at once let their jobs in by slices', async ({ assert, store, q }) => {
      for (const label of times(25, String)) await q.addMany(901, keyed({ concurrency: 1 }, label))
      await store.setLimits({ byScope: new Map(), unlimitedJobs: new Set(['Job']) })
      assert.deepEqual(await q.counts(), { pending: 20_025, blocked: 2500 })
      await q.sweep()
      assert.deepEqual(await q.counts(), { pending: 22_525 })
    }).timeout(LONG)
  },
  SQL_STORES
)
