import { test } from '@japa/runner'
import { setTimeout } from 'node:timers/promises'
import { BaseModel, column } from '@adonisjs/lucid/orm'

import { waitFor } from '../support/wait.ts'
import { defineJob } from '../support/app/define_job.ts'
import { checkpoint, type Cursor, type Job } from '../../index.ts'
import { eachDriver, type TestApp } from '../support/app/main.ts'
import type { Transaction } from '../../src/stores/contract/main.ts'
import { createRows, failureOf, useWorkingApp } from '../durable/support.ts'

type Work = (trx: Transaction) => Promise<void>

class Row extends BaseModel {
  static table = 'imported'

  @column({ isPrimary: true })
  declare n: number
}

const FORMS: Record<string, (job: Job, work: Work) => Promise<unknown>> = {
  'complete()': (job, work) => job.complete(work),
  'checkpoint.transaction()': (_, work) => checkpoint.transaction('a', work),
  'advance()': (_, work) => checkpoint('a', (cursor: Cursor<number>) => cursor.advance(1, work)),
}

const QUERIES: ((db: TestApp['db']) => PromiseLike<unknown>)[] = [
  (db) => db.from('imported'),
  (db) => db.rawQuery('SELECT 1'),
  (db) => Promise.all([db.table('imported').insert({ n: 2 })]),
  (db) => db.transaction(async () => {}),
  () => Row.find(1),
  () => Row.create({ n: 2 }),
  () => Row.updateOrCreate({ n: 2 }, {}),
]

eachDriver('queries without trx on the only connection', ['sqlite'], (driver) => {
  for (const [form, inTransaction] of Object.entries(FORMS)) {
    test(`one that ${form} awaits is refused, and rolls it back`, async ({ assert }) => {
      const app = await useWorkingApp(driver)
      const rows = await createRows(app)
      Row.useAdapter(app.db.modelAdapter())

      for (const query of QUERIES) {
        const work: Work = async (trx) => {
          await trx.table('imported').insert({ n: 1 })

          // While the transaction is in use it does not count as stuck, so only the stack can tell.
          const busy = setInterval(() => void trx.rawQuery('SELECT 1').exec(), 500)
          try {
            await query(app.db)
          } finally {
            clearInterval(busy)
          }
        }
        const Careless = defineJob((job) => inTransaction(job, work), { maxRetries: 0 })
        const failure = await failureOf(app, Careless.dispatch({}))
        assert.match(failure, /^1 × E_QUERY_OUTSIDE_TRANSACTION: .*without "trx" inside/)
      }
      assert.isEmpty(await rows())
    })

    test(`those that ${form} does not await run after it, in order`, async ({ assert }) => {
      const app = await useWorkingApp(driver)
      const rows = await createRows(app)
      const later: Promise<unknown>[] = []
      const work: Work = async (trx) => {
        later.push(app.db.table('imported').insert({ n: 2 }).exec())
        await setTimeout(25)
        later.push(app.db.from('imported').where('n', 2).update({ n: 3 }).exec())
        later.push(app.db.transaction((own) => own.table('imported').insert({ n: 4 })))
        await setTimeout(25)
        await trx.table('imported').insert({ n: 1 })
      }
      await defineJob((job) => inTransaction(job, work).then(() => Promise.all(later))).dispatch({})

      await waitFor(() => later.length === 3, 'the callback')
      await Promise.all(later)
      assert.deepEqual(await rows(), [1, 3, 4])
    })
  }

  test('a wait that no stack shows is refused once the callback is stuck', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const hidden = () =>
      new Promise((resolve, reject) => {
        app.db.rawQuery('SELECT 1').then((rows) => resolve(rows), reject)
      })
    const Careless = defineJob((job) => job.complete(hidden), { maxRetries: 0 })
    assert.include(await failureOf(app, Careless.dispatch({})), 'E_QUERY_OUTSIDE_TRANSACTION')
  })

  test('a job on the sync adapter is refused too', async ({ assert }) => {
    const app = await useWorkingApp('sync', { lucid: true })
    const Careless = defineJob((job) => job.complete(() => app.db.rawQuery('SELECT 1')), {
      maxRetries: 0,
    })
    assert.include(await failureOf(app, Careless.dispatch({})), 'E_QUERY_OUTSIDE_TRANSACTION')
  })
})
