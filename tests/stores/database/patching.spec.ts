import { test } from '@japa/runner'

import { waitFor } from '../../support/wait.ts'
import { eachStore, SQL_STORES } from '../../support/stores.ts'
import { HOUR, renewal, times } from '../conformance/builders.ts'
import { hear, onCleanup, open, openMigrated, useDatabase } from './helpers.ts'

eachStore(
  'db.manager.patch',
  (name) => {
    test('every connection moves to the new database, and no call is lost', async ({ assert }) => {
      const config = await useDatabase(name)
      const moved = await useDatabase(name)
      const other = await openMigrated(moved)
      const { db, store, q, warnings } = await openMigrated(config)
      const signals = await hear(q)
      await store.renew([renewal(await q.hold(await q.add()))], HOUR)

      const inFlight = times(15, () => [q.add({ queue: 'busy' }), store.now()]).flat()
      db.manager.patch('main', Object.assign(config, { connection: moved.connection }))
      await Promise.all(inFlight)

      const held = await q.hold(await other.q.add())
      assert.containSubset(await store.renew([renewal(held)], HOUR), { lost: [] })
      if (name !== 'postgres') return
      await waitFor(() => signals.some(({ type }) => type === 'missed'), 'the listener to move')
      await other.q.add({ queue: 'moved' })
      await waitFor(() => signals.some((one) => 'key' in one && one.key === 'moved'), 'a signal')
      assert.isEmpty(warnings)
    })

    if (name !== 'mysql') return
    test('a new password is used, and sessions with the old one end', async ({ assert }) => {
      const config = await useDatabase(name)
      const { db: admin } = await openMigrated(config)
      const user = config.connection.database
      const account = `${user}@'${config.connection.host}'`
      await admin.rawQuery(`CREATE USER ${account} IDENTIFIED BY 'first'`)
      onCleanup(() => admin.rawQuery(`DROP USER ${account}`))
      await admin.rawQuery(`GRANT ALL ON ${user}.* TO ${account}`)
      const login = (password: string) => {
        return { ...config, connection: { ...config.connection, user, password } }
      }
      const sessions = () => admin.from('information_schema.processlist').where({ user })

      const { db, store, q } = await open(login('first'))
      const held = await q.hold(await q.add())
      await store.renew([renewal(held)], HOUR)
      const old = await sessions().then((rows) => rows.map(({ ID }) => ID))
      await admin.rawQuery(`ALTER USER ${account} IDENTIFIED BY 'second'`)
      db.manager.patch('main', login('second'))

      await Promise.all(times(3, () => q.claim()))
      assert.containSubset(await store.renew([renewal(held)], HOUR), { lost: [] })
      await waitFor(async () => !(await sessions().whereIn('id', old).first()), 'them to end')
    })
  },
  SQL_STORES
)
