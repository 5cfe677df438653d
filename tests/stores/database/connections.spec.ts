import { test } from '@japa/runner'

import { waitFor } from '../../support/wait.ts'
import { eachStore } from '../../support/stores.ts'
import { freePort, freshDatabase, HOST, requires, startServer } from '../../support/servers/main.ts'
import { complete, completeChain, HOUR, renewal, request, times } from '../conformance/builders.ts'
import { codeOf, failureOf, onCleanup, open, openMigrated } from './helpers.ts'
import { SERVERS, useDatabase, viaProxy } from './helpers.ts'

eachStore(
  'database connections',
  (name) => {
    const restart = test('the store goes on after its server is killed', async ({ assert }) => {
      const server = await startServer(name, { durable: true })
      onCleanup(() => server.destroy())
      const { config } = await freshDatabase(name, server.url)
      const { store, q } = await openMigrated(config)
      const ids = await q.addMany(2)
      const held = await q.hold(ids[0])

      await server.kill()
      await waitFor(() => store.now().then(() => false, Boolean), 'the server to go')
      await server.start()
      await waitFor(
        () =>
          store.check().then(
            () => true,
            () => false
          ),
        'the store to reconnect'
      )
      assert.containSubset(await q.settle(held, complete()), { applied: [true] })
      assert.deepEqual(await q.claimIds(), [ids[1]])
    }).timeout(180_000)
    requires(restart, `dedicated:${name}`)

    test('connections dropped while idle cost no call', async ({ assert }) => {
      const { proxy, config } = await viaProxy(await useDatabase(name))
      const { q } = await openMigrated(config)
      const held = await q.hold(await q.start())
      proxy.cut()
      assert.deepEqual(await q.states(held.id), ['active'])
      assert.containSubset(await q.settle(held, complete()), { applied: [true] })
    })

    test('a write whose reply is lost is not sent again', async ({ assert }) => {
      const { proxy, config } = await viaProxy(await useDatabase(name))
      const { store, q } = await openMigrated(config, { notifier: false })
      void proxy.cutBeforeReply('INSERT INTO')
      assert.equal(await codeOf(q.add()), 'E_STORE_UNAVAILABLE')
      assert.deepEqual(await q.counts(), { pending: 1 })

      const claim = request()
      void proxy.cutBeforeReply(claim.token)
      assert.equal(await codeOf(store.exchange([], claim)), 'E_STORE_UNAVAILABLE')
      assert.deepEqual(await q.counts(), { active: 1 })
      await store.abandon(claim)
      assert.deepEqual(await q.counts(), { pending: 1 })
    })

    test('calls to a server that has gone silent reject, with the cause', async ({ assert }) => {
      const { proxy, config } = await viaProxy(await useDatabase(name))
      const { q } = await openMigrated(config, { notifier: false })
      await q.hold(await q.add())
      proxy.blackHole()

      // Some get a connection that is open, and the others have to make one.
      const calls = [...times(15, () => q.add()), q.claim(), q.claim()]
      for (const error of await Promise.all(calls.map(failureOf))) {
        assert.equal(error.code, 'E_STORE_UNAVAILABLE')
        assert.instanceOf(error.cause, Error)
      }
      await proxy.restore()
      await waitFor(() => q.add().catch(() => false), 'a dispatch to succeed')
      assert.deepEqual(await q.counts(), { active: 1, pending: 1 })
    }).timeout(60_000)

    test('a renewal is not held up by exchanges that wait on a lock', async ({ assert }) => {
      const { db, store, q } = await openMigrated(await useDatabase(name))
      await q.addMany(2)
      const [stuck, running] = await q.claim({ leaseMs: 1 })
      const trx = await db.transaction()
      await trx.from('queue_jobs').where('id', stuck.id).forUpdate()

      const exchanges = Promise.all(times(5, () => q.settle(stuck, complete())))
      const { lost } = await store.renew([renewal(stuck), renewal(running)], HOUR)
      await trx.rollback()
      await exchanges
      assert.deepEqual([lost, await q.expire()], [[], []])
    })

    test('a worker cut off in a transaction does not keep its job locked', async ({ assert }) => {
      const direct = await useDatabase(name)
      const { db, q } = await openMigrated(direct, { notifier: false })
      const { proxy, config } = await viaProxy(direct)
      const cutOff = await open(config, { notifier: false })
      const held = await q.hold(await q.add(), { leaseMs: 1 })

      // The server grants the lock just after the worker has gone, and never hears that it has.
      const trx = await db.transaction()
      await trx.from('queue_jobs').where('id', held.id).forUpdate()
      const settling = codeOf(cutOff.q.settle(held, complete()))
      const { database } = direct.connection
      const waiting = () =>
        name === 'postgres'
          ? db.from('pg_stat_activity').where({ datname: database, wait_event_type: 'Lock' })
          : db
              .from('information_schema.processlist')
              .where('db', database)
              .where('info', 'regexp', 'FOR UPDATE$')
      await waitFor(() => waiting().first(), 'the worker to wait for the lock')
      proxy.blackHole()
      await trx.rollback()
      assert.equal(await settling, 'E_STORE_UNAVAILABLE')

      await waitFor(() => q.maintain().then(([job]) => job), 'the job to be recovered', 60_000)
      assert.deepEqual(await q.claimIds(), [held.id])
    }).timeout(120_000)

    test('connections to a demoted server are replaced', async ({ assert }) => {
      const config = await useDatabase(name)
      await openMigrated(config)
      const scope = name === 'postgres' ? 'SESSION CHARACTERISTICS AS' : 'SESSION'
      let demoted = true
      const afterCreate = (connection: any, done: () => void) =>
        demoted ? connection.query(`SET ${scope} TRANSACTION READ ONLY`, done) : done()
      const { q } = await open({ ...config, pool: { min: 0, afterCreate } }, { notifier: false })
      assert.equal(await codeOf(q.add()), 'E_STORE_UNAVAILABLE')
      assert.equal(await codeOf(q.claim({ sweep: false })), 'E_STORE_UNAVAILABLE')

      demoted = false
      assert.deepEqual([await q.add()], await q.claimIds())
    })

    test('a replica is never used', async ({ assert }) => {
      const { connection, ...config } = await useDatabase(name)
      const read = { connection: [{ ...connection, host: HOST, port: await freePort() }] }
      const { store, q } = await openMigrated({
        ...config,
        replicas: { write: { connection }, read },
      })
      await store.check()
      const id = await q.add()
      await q.run(id, complete())
      assert.deepEqual(await q.list('completed'), [id])
    })

    test('closing the store closes each connection that it opened', async ({ assert }) => {
      const config = await useDatabase(name)
      const observer = await openMigrated({ ...config, pool: { min: 0, max: 1 } })
      const sessions = () =>
        name === 'postgres'
          ? observer.db
              .from('pg_stat_activity')
              .where({ datname: config.connection.database, backend_type: 'client backend' })
          : observer.db
              .from('information_schema.processlist')
              .where('db', config.connection.database)
      const count = () => sessions().then((rows) => rows.length)

      const { db, store, q } = await open(config)
      assert.equal(await count(), 1)
      await store.subscribe(() => {})
      const held = await q.hold(await q.add())
      await store.renew([renewal(held)], HOUR)
      await q.add()
      assert.isAbove(await count(), 3)

      // A stale save is tried together with others, and then alone.
      await db.manager.closeAll()
      const saving = store.saveNotes({ ...held, token: 'stale' }, [{ name: 'a', value: '1' }])
      await store.close()
      assert.isFalse(await saving)
      await waitFor(async () => (await count()) === 1, 'the connections to close')
    })
  },
  SERVERS
)

eachStore(
  'database sql modes',
  () => {
    test('text is safe without backslash escapes and in any charset', async ({ assert }) => {
      const config = await useDatabase('mysql')
      config.connection.charset = 'latin1'
      const afterCreate = (connection: any, done: () => void) =>
        connection.query(
          `SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES,ONLY_FULL_GROUP_BY'`,
          done
        )
      const { q } = await openMigrated({ ...config, pool: { afterCreate } })
      const text = `\\'; "é🎉" ?`
      const id = await q.add({ queue: text, payload: text })
      assert.deepEqual(await q.counts(text), { pending: 1 })
      assert.containSubset(await q.hold(id), { queue: text, payload: text })
    })

    test('a payload of quotes and backslashes fits the default packet', async ({ assert }) => {
      const { q } = await openMigrated(await useDatabase('mysql'))
      const payload = `\\'`.repeat(4 * 1024 * 1024)
      const held = await q.hold(await q.add({ payload }))
      assert.isTrue(held.payload === payload)
    })

    test('data beyond the packet is refused, and is no outage', async ({ assert }) => {
      const { db, q } = await openMigrated(await useDatabase('mysql'))
      const [[{ bytes }]] = await db.rawQuery('SELECT @@max_allowed_packet AS bytes')
      const held = await q.hold(await q.start())
      const text = 'x'.repeat(bytes)
      for (const call of [
        () => q.add({ payload: text }),
        () => q.settle(held, completeChain(text)),
      ]) {
        const error = await failureOf(call())
        assert.equal(error.code, 'E_UNSUPPORTED_FEATURE')
        assert.include(error.message, 'max_allowed_packet')
      }
      assert.deepEqual([await q.counts(), await q.states(held.id)], [{}, ['active']])
      assert.containSubset(await q.settle(held, completeChain()), { applied: [true] })
    })
  },
  ['mysql']
)
