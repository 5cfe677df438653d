import { test } from '@japa/runner'
import type { Database } from '@adonisjs/lucid/database'

import { waitFor } from '../../support/wait.ts'
import { eachStore } from '../../support/stores.ts'
import { batch, dedup, times } from '../conformance/builders.ts'
import { requires, type SqlKind } from '../../support/servers/main.ts'
import { behindPgBouncer } from './pgbouncer.ts'
import { failureOf, open, openMigrated, SERVERS, useDatabase } from './helpers.ts'

async function lockJobs(db: Database, name: SqlKind): Promise<() => Promise<void>> {
  const trx = await db.transaction()
  await trx.rawQuery(name === 'mysql' ? 'LOCK TABLES queue_jobs WRITE' : 'LOCK TABLE queue_jobs')
  return async () => {
    if (name === 'mysql') await trx.rawQuery('UNLOCK TABLES')
    await trx.rollback()
  }
}

function waitingForLocks(db: Database, name: SqlKind) {
  return name === 'mysql'
    ? db.from('information_schema.processlist').whereRaw(`db = DATABASE() AND state LIKE '%lock'`)
    : db
        .from('pg_stat_activity')
        .whereRaw(`datname = current_database() AND wait_event_type = 'Lock'`)
}

eachStore(
  'database statements behind a lock',
  (name) => {
    test("they are cancelled on the server, but wait in the app's transaction", async ({
      assert,
    }) => {
      const config = await useDatabase(name)
      const observer = await openMigrated(config)
      const { db, store, q } = await open({ ...config, pool: { min: 0, max: 5 } })
      const sessionIds = async () => {
        const id = name === 'mysql' ? 'CONNECTION_ID()' : 'pg_backend_pid()'
        const all = await Promise.all(times(5, () => db.transaction()))
        const ids = await Promise.all(all.map((trx) => trx.knexClient.first(db.knexRawQuery(id))))
        await Promise.all(all.map((trx) => trx.rollback()))
        return ids
      }
      const sessions = await sessionIds()
      const unlock = await lockJobs(observer.db, name)

      const inTransaction = db.transaction((trx) => store.transactions!.enqueue(batch(), trx))
      await waitFor(() => waitingForLocks(observer.db, name).first(), 'the transaction to wait')
      const calls = [q.add(), q.add(), q.add({ dedup: dedup() }), store.getJob('any'), q.claim()]
      const errors = await Promise.all(calls.map(failureOf))
      const stillWaiting = await waitingForLocks(observer.db, name)
      await unlock()
      await inTransaction

      assert.deepEqual(
        errors.map(({ code }) => code),
        times(5, () => 'E_STORE_UNAVAILABLE')
      )
      assert.include(errors[0].message, 'cancelled')
      assert.lengthOf(stillWaiting, 1)
      assert.deepEqual(await q.counts(), { pending: 1 })
      assert.sameDeepMembers(await sessionIds(), sessions)
    }).timeout(60_000)

    if (name !== 'postgres') return
    const pooled = test('so are those that queue in PgBouncer for a session', async ({
      assert,
    }) => {
      const direct = await useDatabase(name)
      const observer = await openMigrated(direct)
      const { q } = await open(await behindPgBouncer('transaction', direct), { notifier: false })
      const unlock = await lockJobs(observer.db, name)

      await Promise.all(times(6, () => failureOf(q.add())))
      const stillWaiting = await waitingForLocks(observer.db, name)
      await unlock()
      assert.deepEqual([stillWaiting, await q.counts()], [[], {}])
    }).timeout(60_000)
    requires(pooled, 'pgbouncer')
  },
  SERVERS
)
