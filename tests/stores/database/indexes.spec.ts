import { test } from '@japa/runner'

import { eachStore } from '../../support/stores.ts'
import { openMigrated, useDatabase } from './helpers.ts'

const LISTINGS = {
  keys: { index: 'by_watch', condition: 'watch = $1' },
  blockers: { index: 'by_chain', condition: 'chain_id = $1' },
}

eachStore(
  'indexes that end with the id',
  () => {
    for (const [name, { index, condition }] of Object.entries(LISTINGS)) {
      test(`that of ${name} serves its listing, and no lookup by id`, async ({ assert }) => {
        const { db } = await openMigrated(await useDatabase('postgres'))
        const table = `queue_jobs_${name}`

        // With no other index left, the planner takes this one wherever it can.
        const planOf = async (where: string) => {
          const results = await db.rawQuery(`
            ALTER TABLE ${table} DROP CONSTRAINT IF EXISTS ${table}_by_id;
            SET enable_seqscan = off;
            SET plan_cache_mode = force_generic_plan;
            PREPARE lookup (text) AS SELECT * FROM ${table} WHERE ${where};
            EXPLAIN EXECUTE lookup ('a');
            DEALLOCATE lookup`)
          return JSON.stringify(results.at(-2).rows)
        }
        assert.include(await planOf(condition), `${table}_${index}`)
        assert.notInclude(await planOf('id = $1'), `${table}_${index}`)
      })
    }
  },
  ['postgres']
)
