import { test } from '@japa/runner'
import { BaseModel, column } from '@adonisjs/lucid/orm'
import { MigrationRunner } from '@adonisjs/lucid/migration'

import Busy from '../../fixtures/mixed/busy.ts'
import { waitFor } from '../../support/wait.ts'
import { times } from '../conformance/builders.ts'
import Scripted from '../../fixtures/jobs/scripted.ts'
import { eachDriver, fixture, readLedger, SQL_DRIVERS, useApp } from '../../support/app/main.ts'

const ROUNDS = 24
const REQUESTS = 4

class Account extends BaseModel {
  @column({ isPrimary: true })
  declare id: number

  @column()
  declare email: string

  @column()
  declare visits: number
}

async function repeat(count: number, action: (round: number) => Promise<unknown>) {
  for (let round = 0; round < count; round++) await action(round)
}

eachDriver('an ordinary app beside a busy worker', SQL_DRIVERS, (driver) => {
  test('sees no error, and its committed jobs all run', async ({ assert }) => {
    const app = await useApp(driver, {
      jobs: ['mixed/busy.ts', 'jobs/scripted.ts'],
      connection: { migrations: { paths: [fixture('mixed/migrations')] } },
    })
    const { db } = app
    Account.useAdapter(db.modelAdapter())
    await db.connection().schema.createTable('accounts', (table) => {
      table.increments()
      table.string('email').unique()
      table.integer('visits')
    })
    await db.connection().schema.createTable('orders', (table) => void table.string('label'))
    await Busy.dispatchMany(times(6, (round) => ({ round })))
    await Scripted.dispatch({ label: 'first' })
    const worker = await app.spawnWorker(['--concurrency=10'])
    await app.waitForEvents('finished')

    const upsert = (visits: number) =>
      Account.updateOrCreate({ email: `${visits % 5}@example.com` }, { visits })

    const committed: string[] = []
    async function order(label: string, round: number) {
      const trx = await db.transaction()
      try {
        await trx.from('orders').count('* as total')
        for (const end of ['rollback', 'commit'] as const) {
          const inner = await trx.transaction()
          const job = { label: `${label} ${end}` }
          await inner.table('orders').insert(job)
          await Scripted.dispatch(job).dedup({ id: job.label }).useTransaction(inner)
          await inner[end]()
        }

        // All of the requests debounce the same few keys.
        const shared = { id: `report ${round % 3}`, ttl: '1m', replace: true }
        await Scripted.dispatch({ label: 'report' }).dedup(shared).useTransaction(trx)
        if (round % 4 === 3) return
        await trx.commit()
        committed.push(`${label} commit`)
      } finally {
        if (!trx.isCompleted) await trx.rollback()
      }
    }

    async function migrate(round: number) {
      const direction = round % 2 === 0 ? 'up' : 'down'
      const runner = new MigrationRunner(db, app.app, { direction, disableLocks: true })
      await runner.run()
      if (runner.error) throw runner.error
    }

    const outcomes = await Promise.allSettled([
      repeat(ROUNDS * 3, upsert),
      repeat(5, migrate),
      ...times(REQUESTS, (request) => repeat(ROUNDS, (n) => order(`order ${request}.${n}`, n))),
    ])
    assert.deepEqual(
      outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? outcome.reason : [])),
      []
    )

    const ran = () =>
      readLedger('finished').flatMap(({ label }) => (label.startsWith('order') ? label : []))
    await waitFor(() => ran().length >= committed.length, 'the jobs of the orders to run')
    assert.equal(await worker.stop(), 0)
    assert.sameMembers(ran(), committed)
    assert.sameMembers(await db.from('orders').knexQuery.pluck('label'), committed)
    assert.lengthOf(await Account.all(), 5)
    assert.isTrue(await db.connection().schema.hasTable('invoices'))
    assert.isEmpty([...app.logs, ...worker.logs].filter(({ level }) => level >= 40))
  })
})
