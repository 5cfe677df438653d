import { test } from '@japa/runner'
import { QueueSchemaService as LegacySchema } from '@boringnode/queue'

import { eachStore, SQL_STORES } from '../../support/stores.ts'
import { codeOf, failureOf, open, openMigrated, useDatabase } from './helpers.ts'
import { QueueSchemaService } from '../../../src/stores/database/schema_service.ts'

const ignore = () => {}

eachStore(
  'database layouts',
  (name) => {
    test("another's table is refused by name, and nothing is touched", async ({ assert }) => {
      const { db, knex, store, q } = await open(await useDatabase(name))
      const schema = new QueueSchemaService(knex())
      const strangers = {
        queue_jobs: 'id varchar(9), queue text, acquired_at bigint',
        queue_jobs_paused: 'id varchar(9), reason text',
        queue_jobs_tasks: 'id varchar(9), title text',
        queue_schedules: 'id varchar(9), cron_expression text',
      }
      for (const [table, columns] of Object.entries(strangers)) {
        await db.rawQuery(`CREATE TABLE ${table} (${columns})`)
        await db.table(table).insert({ id: 'theirs' })
        const migrations =
          table === 'queue_schedules'
            ? [() => schema.createSchedulesTable(), () => schema.dropSchedulesTable()]
            : [() => schema.createJobsTable(), () => schema.dropJobsTable()]
        const calls = [() => store.check(), () => store.upgrade(ignore), () => q.add()]
        for (const call of [...calls, ...migrations]) {
          const error = await failureOf(call())
          assert.equal(error.code, 'E_UNKNOWN_LAYOUT')
          assert.include(error.message, `"${table}"`)
        }
        assert.deepEqual(await db.connection().getAllTables(['public']), [table])
        assert.lengthOf(await db.from(table), 1)
        await knex().schema.dropTable(table)
      }
    })

    test('0.6 tables are left whole when another stands in the way', async ({ assert }) => {
      const { db, knex, store } = await open(await useDatabase(name))
      await new LegacySchema(knex()).createJobsTable()
      await new LegacySchema(knex()).createSchedulesTable()
      const migrating = new QueueSchemaService(knex()).createJobsTable()
      assert.equal(await codeOf(migrating), 'E_UPGRADE_REQUIRED')

      for (const table of ['queue_jobs_workers', 'queue_jobs_old', 'queue_schedules_next']) {
        await db.rawQuery(`CREATE TABLE ${table} (note text)`)
        const error = await failureOf(store.upgrade(ignore))
        assert.equal(error.code, 'E_UNKNOWN_LAYOUT')
        assert.include(error.message, `"${table}"`)
        assert.lengthOf(await db.connection().getAllTables(['public']), 3)
        await knex().schema.dropTable(table)
      }

      await knex().schema.createTable('reports', (table) => {
        table.string('schedule_id').references('queue_schedules.id').onDelete('CASCADE')
      })
      const { message } = await failureOf(store.upgrade(ignore))
      assert.include(message, '"reports" has a foreign key')
      assert.lengthOf(await db.connection().getAllTables(['public']), 3)
    })

    test("a rollback leaves the app's tables of like names, and a newer format", async ({
      assert,
    }) => {
      const { db, knex, store } = await openMigrated(await useDatabase(name))
      const schema = new QueueSchemaService(knex())
      await db.rawQuery('CREATE TABLE queue_jobs_old (note text)')
      await schema.createJobsTable()
      await store.check()

      await db.rawQuery('ALTER TABLE queue_jobs_format RENAME COLUMN format_1 TO format_9')
      assert.equal(await codeOf(schema.dropJobsTable()), 'E_STORE_FORMAT_TOO_NEW')
      await db.rawQuery('ALTER TABLE queue_jobs_format RENAME COLUMN format_9 TO format_1')

      await schema.dropSchedulesTable()
      await schema.dropJobsTable()
      assert.deepEqual(await db.connection().getAllTables(['public']), ['queue_jobs_old'])
    })
  },
  SQL_STORES
)
