import type { Knex } from 'knex'
import { test } from '@japa/runner'
import { QueueSchemaService as LegacySchema } from '@boringnode/queue'
import { KnexAdapter } from '@boringnode/queue/drivers/knex_adapter'

import { open, openMigrated, useDatabase } from './helpers.ts'
import type { SqlKind } from '../../support/servers/main.ts'
import { schedule, times } from '../conformance/builders.ts'
import { eachStore, SQL_STORES } from '../../support/stores.ts'

type Extend = (table: Knex.CreateTableBuilder) => void

const job = (id: string) => ({ id, name: 'Job', payload: { id }, attempts: 0 })
const ignore = () => {}

async function useLegacy(name: SqlKind, jobs: Extend, schedules?: Extend) {
  const opened = await open(await useDatabase(name))
  const connection = opened.knex()
  await connection.schema.createTable('teams', (table) => void table.integer('id').primary())
  await connection('teams').insert({ id: 7 })
  await new LegacySchema(connection).createJobsTable('queue_jobs', jobs)
  await new LegacySchema(connection).createSchedulesTable('queue_schedules', schedules)
  return { ...opened, connection, old: new KnexAdapter({ connection }) }
}

eachStore(
  "database upgrade with the app's columns",
  (name) => {
    test('they keep their values, defaults, constraints and indexes', async ({ assert }) => {
      const { connection, store, q, old, warnings } = await useLegacy(
        name,
        (table) => {
          table.string('tenant').notNullable().defaultTo('a, (status)')
          table.integer('team_id').references('teams.id')
          table.string('Order Ref').unique()
          table.enu('tier', ['free', 'paid']).defaultTo('free')
          table.decimal('cost', 30, 10)
          table.binary('bytes')
          table.json('extra')
          table.datetime('time', { precision: 6 })
          table.index(['tenant', 'status'])
          table.check('cost >= 0', [], 'cost_is_positive')
        },
        (table) => void table.string('owner').notNullable().defaultTo('nobody').index()
      )
      await old.pushMany(times(260, (index) => job(`job-${index}`)))
      await old.pushOn('one', job('twin é'))
      await old.pushOn('two', job('twin é'))
      await connection('queue_jobs').update({ tenant: connection.ref('queue') })
      const values = {
        'team_id': 7,
        'Order Ref': 'é🎉',
        'tier': 'paid',
        'cost': '12345678901234567890.0123456789',
        'bytes': Buffer.from([0, 255]),
        'extra': '["a"]',
        'time': '2031-02-03 04:05:06.123456',
      }
      await connection('queue_jobs').where('queue', 'two').update(values)
      await old.upsertSchedule({ id: 'old', name: 'Job', payload: {}, everyMs: 9, timezone: 'UTC' })
      await connection('queue_schedules').update({ owner: 'sales' })
      const read = () =>
        connection('queue_jobs')
          .select(
            'tenant',
            ...Object.keys(values),
            connection.raw('CAST(?? AS char(26)) AS t', 'time')
          )
          .orderBy('tenant')
      const before = await read()

      const interrupt = ({ jobs }: { jobs: number }) => assert.equal(jobs, 0, 'Interrupted')
      await assert.rejects(() => store.upgrade(interrupt), /Interrupted/)
      await store.upgrade(ignore)
      assert.deepEqual([await read(), warnings], [before, []])

      const id = await q.add()
      await store.saveSchedule(schedule('new'), null)
      const added = () => connection('queue_jobs').where({ id })
      assert.containSubset(await added().first(), { tenant: 'a, (status)', tier: 'free' })
      const owners = await connection('queue_schedules').orderBy('id').pluck('owner')
      assert.deepEqual(owners, ['nobody', 'sales'])
      const breaches = { 'tenant': null, 'team_id': 8, 'Order Ref': 'é🎉', 'tier': 'x', 'cost': -1 }
      for (const [column, value] of Object.entries(breaches)) {
        await assert.rejects(async () => added().update({ [column]: value }))
      }

      // The app's later migrations find them by their names.
      await connection.schema.alterTable('queue_schedules', (table) => table.dropIndex('owner'))
      await connection.schema.alterTable('queue_jobs', (table) => {
        table.dropIndex(['tenant', 'status']).dropUnique(['Order Ref'])
        if (name !== 'sqlite') table.dropForeign('team_id').dropChecks('cost_is_positive')
      })
    })

    test('what cannot stay as it was keeps its values, with a warning', async ({ assert }) => {
      const { connection, store, q, warnings } = await useLegacy(name, (table) => {
        table.string('priority').defaultTo('high').index()
        table.string('required').notNullable()
        table.specificType('size', 'integer GENERATED ALWAYS AS (length(data)) STORED')
        table.specificType('loud', 'varchar(255) GENERATED ALWAYS AS (upper(required)) STORED')
        table.index(['required', 'dedup_at'], 'by_dedup')
        if (name !== 'postgres') return
        table.specificType('number', 'serial').unique()
        table.specificType('ticket', 'integer GENERATED ALWAYS AS IDENTITY').unique()
      })
      const data = JSON.stringify(job('old'))
      const row = { id: 'old', queue: 'default', status: 'pending', data, required: 'yes' }
      await connection('queue_jobs').insert(row)
      await store.upgrade(ignore)
      await q.add()

      const rows = await connection('queue_jobs').orderBy('seq')
      const kept = { app_priority: 'high', required: 'yes', loud: 'YES', size: data.length }
      assert.containSubset(rows[0], { ...kept, priority: 5 })
      assert.containSubset(rows[1], { app_priority: 'high', required: null })
      if (name === 'postgres') assert.containSubset(rows[0], { number: 1, ticket: 1 })
      assert.lengthOf(warnings, 4)
      assert.match(warnings.join(), /as app_priority.*required allows NULL.*size keeps.*by_dedup/)
    })

    test('they are added to a table that an earlier upgrade left without them', async ({
      assert,
    }) => {
      const { knex, store } = await openMigrated(await useDatabase(name))
      const connection = knex()
      await new LegacySchema(connection).createJobsTable('queue_jobs_old', (table) => {
        table.string('tenant').defaultTo('acme')
      })
      await new KnexAdapter({ connection, tableName: 'queue_jobs_old' }).push(job('late'))
      await store.upgrade(ignore)
      assert.deepEqual(await connection('queue_jobs').pluck('tenant'), ['acme'])
    })
  },
  SQL_STORES
)
