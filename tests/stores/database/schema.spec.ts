import { test } from '@japa/runner'
import { BaseSchema } from '@adonisjs/lucid/schema'

import { eachStore, SQL_STORES } from '../../support/stores.ts'
import { codeOf, failureOf, open, openMigrated, useDatabase } from './helpers.ts'
import { QueueSchemaService } from '../../../src/stores/database/schema_service.ts'
import { batch, completeChain, dedup, fail, schedule } from '../conformance/builders.ts'

class Migration extends BaseSchema {
  async up() {
    const service = new QueueSchemaService(this.db.getWriteClient())
    await service.createJobsTable('work', (table) => void table.string('tenant').nullable())
    await service.addDedupColumns('work')
    await service.createSchedulesTable('timers')
  }

  async down() {
    const service = new QueueSchemaService(this.db.getWriteClient())
    await service.dropSchedulesTable('timers')
    await service.dropJobsTable('work')
  }
}

eachStore(
  'database schema',
  (name) => {
    test('a migration makes the tables, and its rollback leaves none', async ({ assert }) => {
      const names = { tableName: 'work', schedulesTableName: 'timers' }
      const { db, store, q } = await open(await useDatabase(name), names)
      await db.transaction((trx) => new Migration(trx, 'queue').execUp())
      await store.check()
      await q.add()
      assert.deepEqual(await db.from('work').select('tenant'), [{ tenant: null }])

      await db.transaction((trx) => new Migration(trx, 'queue').execDown())
      assert.deepEqual(await db.connection().getAllTables(['public']), [])
    })

    test('every call names the migration while the tables are missing', async ({ assert }) => {
      const { db, store, q } = await open(await useDatabase(name))
      const inTransaction = () => db.transaction((trx) => store.transactions!.enqueue(batch(), trx))
      const calls = [
        () => store.check(),
        () => store.upgrade(() => {}),
        () => q.add(),
        () => q.claim(),
        () => store.maintain(),
        () => store.listSchedules(),
        inTransaction,
      ]
      for (const call of calls) assert.equal(await codeOf(call()), 'E_STORE_NOT_MIGRATED')
    })

    test('the store works on after truncation, and after a wipe and a migration', async ({
      assert,
    }) => {
      const { db, knex, store, q } = await openMigrated(await useDatabase(name))
      await q.run(await q.start(), completeChain())
      await db.connection().truncateAllTables()
      await store.check()
      await q.run(await q.start(), completeChain())

      await db.connection().dropAllTables()
      assert.equal(await codeOf(q.claim()), 'E_STORE_NOT_MIGRATED')
      await new QueueSchemaService(knex()).createJobsTable()
      const id = await q.start()
      await q.run(id, completeChain())
      assert.deepEqual(await q.chainStates(id), ['completed'])
    })

    test('a newer format is refused', async ({ assert }) => {
      const { db, store } = await openMigrated(await useDatabase(name))
      await db.rawQuery('ALTER TABLE queue_jobs_format RENAME COLUMN format_2 TO format_3')
      assert.equal(await codeOf(store.check()), 'E_STORE_FORMAT_TOO_NEW')
      assert.equal(await codeOf(store.upgrade(() => {})), 'E_STORE_FORMAT_TOO_NEW')
    })

    test('errors that are not JSON break no list and no settlement', async ({ assert }) => {
      const { db, q } = await openMigrated(await useDatabase(name))
      const ids = await q.addMany(2)
      await db.from('queue_jobs').where('id', ids[0]).update({ errors: '{oops' })
      assert.deepEqual(await q.list('pending'), ids)

      const { applied } = await q.settle(await q.claim(), fail())
      assert.deepEqual(applied, [true, true])
      const { errors } = await q.job(ids[0])
      assert.include(errors[0].message, '{oops')
      assert.equal(errors[1].message, 'It broke')
    })

    test("the app's hooks and parsers change nothing", async ({ assert }) => {
      const config = await useDatabase(name)
      config.wrapIdentifier = (value: string, quote: any) => quote(`x_${value}`)
      config.postProcessResponse = () => 'changed'
      const parsers = {
        postgres: { types: { getTypeParser: () => (text: string) => `parsed ${text}` } },
        mysql: { supportBigNumbers: true, bigNumberStrings: true, typeCast: () => 'cast' },
        sqlite: { options: { safeIntegers: true } },
      }
      Object.assign(config.connection, parsers[name])
      config.version = '15.0'

      const { store, q } = await openMigrated(config)
      await store.check()
      const id = await q.add({ payload: '"é"', dedup: dedup() })
      await store.saveSchedule(schedule('daily', 5), null)
      assert.containSubset(await q.job(id), { payload: '"é"', priority: 5, attempts: 0 })
      assert.containSubset(await q.hold(id), { payload: '"é"', priority: 5, attempts: 0 })
      assert.containSubset(await store.listSchedules(), [{ id: 'daily', dueAt: 5 }])
    })
  },
  SQL_STORES
)

test.group('database settings', () => {
  test('a client that is not supported is refused by name', async ({ assert }) => {
    const error = await failureOf(open({ client: 'mssql', connection: {} } as any))
    assert.equal(error.code, 'E_UNSUPPORTED_SERVER')
    assert.include(error.message, '"mssql"')
  })

  test('an unknown connection or an unusable table name is refused', async ({ assert }) => {
    const config = await useDatabase('sqlite')
    for (const options of [{ connectionName: 'other' }, { tableName: 'other'.repeat(9) }]) {
      const error = await failureOf(open(config, options))
      assert.equal(error.code, 'E_UNSUPPORTED_FEATURE')
      assert.include(error.message, '"other')
    }
  })

  test('a server that is too old is refused', async ({ assert }) => {
    const config = await useDatabase('sqlite')
    const afterCreate = (database: any, done: () => void) => {
      database.function('sqlite_version', () => '3.9.2')
      done()
    }
    const { store } = await openMigrated({ ...config, pool: { afterCreate } })
    const error = await failureOf(store.check())
    assert.equal(error.message, 'The queue cannot run on SQLite 3.9.2. Use SQLite 3.38 or newer')
  })

  test('the channel follows the database and the table', async ({ assert }) => {
    const channels: string[] = []
    const idle = async () => {}
    const notifier = (channel: string) => {
      channels.push(channel)
      return { publish: idle, listen: idle, close: idle }
    }
    const mysql = (connection: unknown) => ({ client: 'mysql2', connection }) as any
    await open(mysql({ database: 'shop' }), { notifier })
    await open(mysql('mysql://root@127.0.0.1:1/shop'), { notifier })
    await open(mysql({ database: 'blog' }), { notifier })
    await open(mysql({ database: 'shop' }), { notifier, tableName: 'work' })
    assert.equal(channels[0], channels[1])
    assert.equal(new Set(channels).size, 3)
  })
})
