import { test } from '@japa/runner'
import type { Redis } from 'ioredis'

import { defineMessage } from '../../index.ts'
import { keysOf } from '../stores/redis/support.ts'
import { waitFor } from '../support/wait.ts'
import { rejection } from '../chains/support.ts'
import { eachOutbox, useOutbox } from './support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { QueueManager } from '../../src/app/queue_service.ts'

const TABLE = 'queue_jobs_outbox'

eachOutbox('outbox failures', (driver) => {
  test('a row that Redis refuses is kept, holds up no other, and is tried again', async ({
    assert,
  }) => {
    const { app, whileDown, commit, redis, rows, countRows } = await useOutbox(driver)
    const ran: string[] = []
    const Job = defineJob<string>(({ payload }) => ran.push(payload))
    await Job.dispatch('first')
    await redis.set('{queue}:pending:broken', 'no index')
    const ids = await whileDown(async () => [
      await commit(Job.dispatch('before')),
      await commit(Job.dispatch('refused').toQueue('broken')),
      await commit(Job.dispatch('damaged')),
      await commit(Job.dispatch('after')),
    ])
    const [, , damaged] = await rows()
    await app.db.from(TABLE).where('seq', damaged.seq).update({ body: '{"secret' })
    await app.workOff()
    assert.deepEqual(ran, ['first', 'before', 'after'])

    const status = (await QueueManager.manage().outbox())!
    assert.containSubset(status, { waiting: 0, refused: 2, oldest: null })
    const errorOf = (index: number) =>
      status.refusedRows.find(({ id }) => id === ids[index].jobId)?.error
    assert.include(errorOf(1), 'WRONGTYPE')
    assert.include(errorOf(2), 'is not JSON')
    assert.notInclude(JSON.stringify([status, app.logs]), 'secret')

    await redis.del('{queue}:pending:broken')
    await app.db.from(TABLE).update({ retry_at: 1 })
    await app.work({ queues: ['broken'] })
    await waitFor(async () => (await countRows()) === 1 && ran.includes('refused'), 'the retry')
    assert.lengthOf(
      app.logs.filter(({ msg }) => msg.includes('outbox was refused')),
      2
    )
    assert.isTrue(await QueueManager.manage().discardOutboxRow(ids[2].jobId))
    assert.isEmpty(await rows())
  })

  test('a refused row is no duplicate of itself, and takes in no other', async ({ assert }) => {
    const { app, whileDown, commit, redis, emptied } = await useOutbox(driver)
    const ran: string[] = []
    const Job = defineJob<string>(({ payload }) => ran.push(payload), { queue: 'broken' })
    const Note = defineMessage<string>('outbox.refused')
    await Note.send(1, 'makes the inbox')
    const keys = await keysOf(redis.ioConnection as Redis)
    const inbox = keys.find((key) => key.includes(':inbox:'))!
    const broken = ['{queue}:pending:broken', inbox]
    for (const key of broken) await redis.set(key, 'no index')
    await whileDown(async () => {
      await commit(Job.dispatch('alone').dedup({ id: 1, ttl: '1h' }))
      for (const text of ['old', 'new'])
        await commit(Job.dispatch(text).dedup({ id: 2, ttl: '1h', replace: true }))
      await commit(Note.send(1, 'message').dedup({ id: 1 }))
    })
    await app.runtime.backend().outbox!.relayAll()

    await redis.del(broken)
    await app.db.from(TABLE).update({ retry_at: 1 })
    await app.workOff({ queues: ['broken'] })
    await emptied()
    assert.deepEqual(ran, ['alone', 'new'])
    assert.equal(await redis.llen(inbox), 2)
  })

  test('refused rows come back in the order written, whichever is due', async ({ assert }) => {
    const { app, whileDown, commit, rows, emptied } = await useOutbox(driver)
    const ran: string[] = []
    const Job = defineJob<string>(({ payload }) => ran.push(payload))
    await whileDown(async () => {
      for (const text of ['old', 'new'])
        await commit(Job.dispatch(text).dedup({ id: 1, ttl: '1h', replace: true }))
    })
    const [older] = await rows()
    await app.db.from(TABLE).update({ lane: '', retry_at: 1 })
    await app.db
      .from(TABLE)
      .where('seq', older.seq)
      .update({ retry_at: Date.now() + 3_600_000 })
    await app.workOff()
    await emptied()
    assert.deepEqual(ran, ['new'])
  })

  test('a transaction on another connection is refused', async ({ assert }) => {
    const { app } = await useOutbox(driver)
    app.db.manager.add('other', structuredClone(app.spec.database!))
    const trx = await app.db.connection('other').transaction()
    const error = await rejection(
      defineJob(() => {})
        .dispatch({})
        .useTransaction(trx)
    )
    await trx.rollback()
    assert.equal(error.code, 'E_UNSUPPORTED_FEATURE')
    assert.match(error.message, /connection 'other'.*outbox is on 'main'/)
  })

  test('tables in format 1 refuse it by name, and other dispatches go on', async ({ assert }) => {
    const { app, commit, emptied } = await useOutbox(driver)
    const Job = defineJob(() => {}, { limit: { ordered: true } })
    const { schema } = app.db.connection()
    await schema.dropTable(TABLE).alterTable('queue_jobs_format', (t) => t.dropColumn('format_2'))

    const error = await rejection(commit(Job.dispatch({})))
    assert.equal(error.code, 'E_FEATURE_NEEDS_UPGRADE')
    assert.match(error.message, /the outbox.*queue:upgrade/)
    await Job.dispatch({})

    await app.runtime.backend('database').store.upgrade(() => {})
    const { jobId } = await commit(Job.dispatch({}))
    await emptied()
    await app.waitForState(jobId, 'blocked')
  })
})
