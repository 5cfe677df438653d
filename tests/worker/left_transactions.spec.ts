import { test } from '@japa/runner'
import { BaseModel } from '@adonisjs/lucid/orm'
import { setTimeout } from 'node:timers/promises'

import { waitFor } from '../support/wait.ts'
import { QueueManager } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'
import { reconfigure } from '../support/app/reconfigure.ts'
import type { Transaction } from '../../src/stores/contract/main.ts'
import { ALL_DRIVERS, eachDriver, gate, openGate, useApp } from '../support/app/main.ts'
import type { Driver } from '../support/app/main.ts'

const forEver = () => new Promise<never>(() => {})
const once = { maxRetries: 0 }

async function useNotes(driver: Driver) {
  const app = await useApp(driver, { lucid: true })
  const { db } = app
  await db.connection().schema.createTable('notes', (table) => table.string('text'))

  const write = async (trx: Transaction, text: string) => {
    await trx.table('notes').insert({ text })
    return { trx }
  }
  return {
    app,
    db,
    write,
    leaveOpen: async (text: string) => write(await db.transaction(), text),
    notes: () => db.from('notes').then((rows) => rows.map(({ text }) => text)),
    rollbacks: () => app.logs.filter(({ msg }) => msg.includes('left a transaction open')),
    inUse: () => (db.connection().getWriteClient() as any).client.pool.numUsed() as number,
  }
}

eachDriver('transactions left open', ALL_DRIVERS, (driver) => {
  test('are rolled back and logged, however the job ends', async ({ assert }) => {
    const { app, db, write, leaveOpen, notes, rollbacks, inUse } = await useNotes(driver)
    class Note extends BaseModel {}
    db.manager.add('other', structuredClone(app.spec.database) as any)
    const fail = () => Promise.reject(new Error('no'))
    const brief = { timeout: 300 }
    const middleware = (_: unknown, next: () => unknown) => leaveOpen('middleware').then(next)
    const leaking = [
      defineJob(() => leaveOpen('returned')),
      defineJob(() => leaveOpen('threw').then(fail), once),
      defineJob(() => leaveOpen('timed out').then(forEver), brief),
      defineJob(() => db.transaction((trx) => write(trx, 'callback').then(forEver)), brief),
      defineJob(async () => write(await db.connection('other').transaction(), 'other')),
      defineJob(async () => write(await Note.transaction(), 'model')),
      defineJob(async () => {
        const { trx } = await leaveOpen('outer')
        await write(await trx.transaction(), 'nested')
      }),
      Object.assign(
        defineJob(() => {}),
        { middleware: [middleware] }
      ),
      defineJob(fail, once, () => leaveOpen('failed()')),
    ]
    const ids: string[] = []
    for (const job of leaking) {
      const { jobId } = await job.dispatch({})
      ids.push(jobId)
      await app.workOff()
    }
    await defineJob(() => db.transaction((trx) => write(trx, 'kept'))).dispatch({})
    await app.workOff()

    assert.deepEqual(await notes(), ['kept'])
    assert.deepEqual(
      rollbacks().map(({ jobId }) => jobId),
      ids
    )
    assert.include(rollbacks()[0].err.stack, 'left_transactions.spec.ts')
    assert.isEmpty(app.logs.filter(({ msg }) => msg.includes('cannot')))
    await waitFor(() => inUse() === 0, 'every connection to be back in the pool')
  })
})

eachDriver('transactions that outlive their attempt', ['sqlite', 'postgres'], (driver) => {
  test('a timeout in complete() frees its connection', async ({ assert }) => {
    const { app, write, notes, rollbacks } = await useNotes(driver)
    const { jobId } = await defineJob(
      (job) => job.complete((trx) => write(trx, 'hung').then(forEver)),
      { timeout: 300 }
    ).dispatch({})
    await app.workOff()

    assert.containSubset(await app.store.getJob(jobId), { lastError: { code: 'E_JOB_TIMEOUT' } })
    assert.isEmpty(await notes())
    assert.isEmpty(rollbacks())
  })

  test('a shutdown rolls back, and a later commit is refused', async ({ assert }) => {
    const { app, leaveOpen, notes } = await useNotes(driver)
    const opened = Promise.withResolvers<{ trx: Transaction }>()
    const worker = await app.work()
    const Holder = defineJob(() => leaveOpen('held').then(opened.resolve).then(forEver))
    const { jobId } = await Holder.dispatch({})
    const { trx } = await opened.promise
    await worker.stopNow()

    assert.containSubset(await app.store.getJob(jobId), { state: 'pending', attempts: 0 })
    await assert.rejects(() => trx.commit(), /left this transaction open/)
    assert.isEmpty(await notes())
  })

  test('one opened after the end, or never awaited, lasts until it is idle', async ({ assert }) => {
    const { app, db, write, leaveOpen, notes, rollbacks } = await useNotes(driver)
    const Late = defineJob(() => {
      void db.transaction((trx) => setTimeout(20).then(() => write(trx, 'not awaited')))
      void gate('late')
        .then(() => db.transaction((trx) => write(trx, 'late')))
        .then(() => leaveOpen('late and left'))
    })
    const { jobId } = await Late.dispatch({})
    await app.workOff()
    openGate('late')
    await waitFor(() => rollbacks().length > 0, 'the rollback')

    assert.sameMembers(await notes(), ['not awaited', 'late'])
    assert.containSubset(rollbacks(), [{ jobId }])
  })
})

eachDriver('transactions beside the queue', ['postgres'], (driver) => {
  test('a cancelled job that never returns loses its transaction', async ({ assert }) => {
    const { app, leaveOpen, notes, rollbacks } = await useNotes(driver)
    const opened = Promise.withResolvers()
    const Deaf = defineJob(() => leaveOpen('held').then(opened.resolve).then(forEver))
    const { jobId } = await Deaf.dispatch({})
    await app.work()
    await opened.promise
    await app.store.changeJobs([jobId], { type: 'cancel' })

    await waitFor(() => rollbacks().length > 0, 'the rollback')
    assert.isEmpty(await notes())
  })

  test('those of a dispatcher, a listener and a restore() are left alone', async ({ assert }) => {
    const { app, db, write, leaveOpen, notes, rollbacks } = await useNotes(driver)
    const restore = (_: unknown, next: () => Promise<void>) =>
      db.transaction((trx) => next().then(() => write(trx, 'restore')))
    await reconfigure(app, { carry: { tenant: { capture: () => 'acme', restore } } })
    const listening = Promise.withResolvers<{ trx: Transaction }>()
    const emitter = await app.app.container.make('emitter')
    emitter.on('queue:job:started', () => leaveOpen('listener').then(listening.resolve))

    const dispatcher = await leaveOpen('dispatcher')
    const Sharing = defineJob(async () => {
      await listening.promise
      await write(dispatcher.trx, 'shared')
    })
    await Sharing.dispatch({}).with('sync')
    const listener = await listening.promise
    await Promise.all([dispatcher.trx.commit(), listener.trx.commit()])

    assert.sameMembers(await notes(), ['dispatcher', 'shared', 'listener', 'restore'])
    assert.isEmpty(rollbacks())
  })
})

eachDriver('transactions left open in a test', ['sqlite'], (driver) => {
  test("the job's savepoint is rolled back, and the global transaction stays", async ({
    assert,
  }) => {
    const { db, write, leaveOpen, notes, rollbacks } = await useNotes(driver)
    const global = await db.beginGlobalTransaction()
    await write(global, 'the test')
    const fake = QueueManager.fake()
    await defineJob(() => leaveOpen('the job')).dispatchMany([1, 2])
    await fake.drain()

    assert.deepEqual(await notes(), ['the test'])
    assert.lengthOf(rollbacks(), 2)
    assert.isFalse(global.isCompleted)
    await db.rollbackGlobalTransaction()
  })
})
