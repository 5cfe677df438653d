import { test } from '@japa/runner'

import { eachStore, SQL_STORES } from '../../support/stores.ts'
import { onCleanup, openMigrated, useDatabase } from './helpers.ts'
import { complete, idsOf, RELEASE } from '../conformance/builders.ts'

eachStore(
  'claims',
  (name) => {
    test('of thousands that fall due at once, an urgent one is first', async ({ assert }) => {
      const { q } = await openMigrated(await useDatabase(name))
      await q.addMany(5000, { due: { afterMs: 1 } })
      const urgent = await q.add({ due: { afterMs: 1 }, priority: 1 })
      await q.pass()
      assert.deepEqual(await q.claimIds({ limit: 1 }), [urgent])
    })
  },
  SQL_STORES
)

eachStore(
  'claims',
  () => {
    test('under an old snapshot a backlog goes in order, and none is lost', async ({ assert }) => {
      const { db, q } = await openMigrated(await useDatabase('mysql'))
      const backup = await db.transaction()
      onCleanup(() => backup.rollback())
      await backup.from('queue_jobs')

      const ids = await q.addMany(5000)
      const [first, ...done] = await q.claim({ limit: 4900 })
      await q.settle(done, complete(null))
      const claimed = []
      for (let round = 0; round < 4; round++) claimed.push(...(await q.claim({ limit: 10 })))
      assert.deepEqual(idsOf(claimed), ids.slice(4900, 4940))

      const urgent = await q.add({ priority: 1 })
      await q.settle(first, RELEASE)
      assert.sameMembers(await q.claimIds(), [urgent, first.id, ...ids.slice(4940)])
    })
  },
  ['mysql']
)
