import { test } from '@japa/runner'

import { waitFor } from '../../support/wait.ts'
import { eachStore } from '../../support/stores.ts'
import { IN_ORDER } from '../conformance/key_support.ts'
import { failureOf, openMigrated, useDatabase } from './helpers.ts'
import { complete, idsOf, request, settlement } from '../conformance/builders.ts'

eachStore(
  'passing keys beside a claim',
  () => {
    test('when it fails, the claim has ended too and can be abandoned', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase('postgres'))
      const [first, second] = await q.addMany(2, IN_ORDER)
      const held = await q.hold(first)
      const plain = await q.add()
      await db.rawQuery(`
        CREATE FUNCTION hinder() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          IF TG_OP = 'DELETE' THEN RAISE 'refused'; END IF;
          IF NEW.state = 'active' THEN PERFORM pg_sleep(0.3); END IF;
          RETURN NEW;
        END $$;
        CREATE TRIGGER hinder BEFORE DELETE OR UPDATE ON queue_jobs
          FOR EACH ROW EXECUTE FUNCTION hinder()`)

      const claim = request({ sweep: false })
      const error = await failureOf(store.exchange([settlement(held, complete(null))], claim))
      assert.include(error.message, 'refused')
      assert.deepEqual(await q.states(first, second, plain), ['active', 'blocked', 'active'])

      await store.abandon(claim)
      assert.deepEqual(await q.states(first, second, plain), ['active', 'blocked', 'pending'])
    })

    test('with no second connection to be had, both are done on the first', async ({ assert }) => {
      let refused: number | undefined
      const afterCreate = (connection: unknown, done: Function) =>
        done(refused === undefined ? null : new Error(`too many clients: ${++refused}`), connection)
      const config = { ...(await useDatabase('postgres')), pool: { afterCreate } }
      const { db, store, q } = await openMigrated(config, { notifier: false })
      const ordered = await q.addMany(3, IN_ORDER)
      let held = await q.hold(ordered[0])
      refused = 0

      for (const next of ordered.slice(1)) {
        const plain = await q.add({ queue: 'other' })
        const claim = request({ sweep: false, queues: ['other'] })

        // Or the claim might get the first connection back before a second is refused.
        const trx = await db.transaction()
        await trx.from('queue_jobs').where('id', held.id).forUpdate()
        const exchange = store.exchange([settlement(held, complete(null))], claim)
        await waitFor(() => refused === 1, 'the refusal').finally(() => trx.commit())

        const { applied, jobs } = await exchange
        assert.deepEqual([applied, idsOf(jobs)], [[true], [plain]])
        held = await q.hold(next)
      }
      assert.equal(refused, 1)
    })
  },
  ['postgres']
)
