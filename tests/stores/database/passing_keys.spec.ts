import { test } from '@japa/runner'

import { eachStore } from '../../support/stores.ts'
import { IN_ORDER } from '../conformance/key_support.ts'
import { failureOf, openMigrated, useDatabase } from './helpers.ts'
import { complete, request, settlement } from '../conformance/builders.ts'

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
  },
  ['postgres']
)
