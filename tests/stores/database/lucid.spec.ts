import { test } from '@japa/runner'
import Sqlite from 'better-sqlite3'
import { readFile } from 'node:fs/promises'
import { setImmediate } from 'node:timers/promises'
import { BaseModel, column } from '@adonisjs/lucid/orm'
import type { Database } from '@adonisjs/lucid/database'

import { drivers } from '../../../index.ts'
import { times } from '../conformance/builders.ts'
import Scripted from '../../fixtures/jobs/scripted.ts'
import { failureOf, onCleanup, open, useDatabase } from './helpers.ts'
import { prepareLucid } from '../../../src/stores/database/main.ts'
import { eachDriver, readLedger, SQL_DRIVERS, useApp } from '../../support/app/main.ts'
import { QueueSchemaService } from '../../../src/stores/database/schema_service.ts'

/** Another process, as far as SQLite's locks go. It never waits. */
function rivalOn(filename: string) {
  const rival = new Sqlite(filename, { timeout: 0 })
  onCleanup(() => rival.close())
  rival.exec('PRAGMA journal_mode = WAL; CREATE TABLE IF NOT EXISTS notes (text)')
  return rival
}

async function locksAtOnce(db: Database, name: string, options?: object): Promise<boolean> {
  const { filename } = db.manager.get(name)!.config.connection as { filename: string }
  const rival = rivalOn(filename)
  return db.connection(name).transaction(async () => {
    try {
      rival.exec('BEGIN IMMEDIATE; ROLLBACK')
      return false
    } catch {
      return true
    }
  }, options)
}

eachDriver("the app's transactions", ['sqlite'], () => {
  test('updateOrCreate never fails beside workers, here or in another process', async ({
    assert,
  }) => {
    const app = await useApp('sqlite', { jobs: ['jobs/scripted.ts'] })
    await app.db.rawQuery('CREATE TABLE counters (id integer PRIMARY KEY, total integer)')
    class Counter extends BaseModel {}
    column({ isPrimary: true })(Counter.prototype, 'id')
    column()(Counter.prototype, 'total')

    await app.spawnWorker(['--concurrency=10'])
    await app.work()
    await Scripted.dispatchMany(times(600, () => ({})))
    let total = 0
    while (readLedger('finished').length < 600) {
      await Counter.updateOrCreate({ id: 1 } as never, { total: ++total } as never)
      await setImmediate()
    }
    assert.deepEqual(await app.db.from('counters'), [{ id: 1, total }])
  })

  test('they lock as they begin, on each connection to the file and no other', async ({
    assert,
  }) => {
    const config = await useDatabase('sqlite')
    const { db } = await open(config)
    db.connection()
    prepareLucid({ db, connectionName: 'main' })
    assert.isTrue(await locksAtOnce(db, 'main'))
    assert.isFalse(await locksAtOnce(db, 'main', { readOnly: true }))

    db.manager.add('same', structuredClone(config))
    db.manager.add('other', await useDatabase('sqlite'))
    assert.deepEqual([await locksAtOnce(db, 'same'), await locksAtOnce(db, 'other')], [true, false])

    db.manager.patch('main', await useDatabase('sqlite'))
    assert.isTrue(await locksAtOnce(db, 'main'))
    await db.manager.closeAll()
    assert.isTrue(await locksAtOnce(db, 'main'))

    const optedOut = await open(config)
    prepareLucid({ db: optedOut.db, connectionName: 'main', immediateTransactions: false })
    assert.isFalse(await locksAtOnce(optedOut.db, 'main'))
  })

  test('they wait for the lock without blocking, and begin even if it never comes', async ({
    assert,
  }) => {
    const config = await useDatabase('sqlite')
    const rival = rivalOn(config.connection.filename)
    const { db } = await open(config)
    prepareLucid({ db, connectionName: 'main' })
    const settings = await db.rawQuery('PRAGMA busy_timeout')

    rival.exec(`BEGIN IMMEDIATE; INSERT INTO notes VALUES ('first')`)
    const waiting = db.transaction(async (trx) => trx.from('notes'))
    assert.isEmpty(await open(config).then((other) => other.db.from('notes')))
    rival.exec('COMMIT')
    assert.lengthOf(await waiting, 1)

    rival.exec('BEGIN IMMEDIATE')
    assert.lengthOf(await db.transaction(async (trx) => trx.from('notes')), 1)
    rival.exec('ROLLBACK')
    assert.deepEqual(await db.rawQuery('PRAGMA busy_timeout'), settings)

    const connection = { ...config.connection, options: { readonly: true } }
    db.manager.add('reports', { ...config, connection })
    assert.lengthOf(await db.connection('reports').transaction(async (trx) => trx.from('notes')), 1)
  })

  test('a switch that is not a boolean is refused', async ({ assert }) => {
    const { app } = await useApp('sqlite')
    const driver = drivers.database({ immediateTransactions: 'false' as never })
    const { message } = await failureOf(driver.resolver(app))
    assert.include(message, 'immediateTransactions')
  })
})

eachDriver('schema generation', SQL_DRIVERS, (driver) => {
  test("it writes classes for the app's tables alone", async ({ assert }) => {
    const connection = { schemaGeneration: { excludeTables: ['hidden'] } }
    const { app, db, spec } = await useApp(driver, { connection })
    const prefix = driver === 'postgres' ? 'public.' : ''
    const names = { tableName: `${prefix}work`, schedulesTableName: 'timers' }
    await drivers.database(names).resolver(app)
    const knex = db.connection().getWriteClient()
    await new QueueSchemaService(knex).createJobsTable(names.tableName)
    await new QueueSchemaService(knex).createSchedulesTable(names.schedulesTableName)
    for (const table of ['users', 'hidden', 'work_orders']) {
      await knex.schema.createTable(table, (columns) => void columns.increments())
    }

    const { default: SchemaGenerate } = await import('@adonisjs/lucid/commands/schema_generate')
    const ace = await app.container.make('ace')
    ace.ui.switchMode('raw')
    const generate = async () => {
      await ace.create(SchemaGenerate, []).then((command) => command.exec())
      const written = await readFile(app.makePath('database/schema.ts'), 'utf8')
      return written.match(/(?<=export class )\w+/g)!
    }
    assert.sameMembers(await generate(), ['UserSchema', 'WorkOrderSchema'])
    db.manager.patch('main', structuredClone(spec.database!))
    assert.sameMembers(await generate(), ['UserSchema', 'WorkOrderSchema'])
  })
})
