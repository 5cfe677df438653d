import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { eachOutbox, useOutbox } from './support.ts'
import { defineJob } from '../support/app/define_job.ts'

eachOutbox('outbox delivery', (driver) => {
  test('a job is a row until the commit, then is in Redis and no row', async ({ assert }) => {
    const { app, emptied, redis } = await useOutbox(driver)
    const Job = defineJob(() => {})
    const dispatched: string[] = []
    const emitter = await app.app.container.make('emitter')
    emitter.on('queue:job:dispatched', ({ jobId }) => void dispatched.push(jobId))

    const trx = await app.db.transaction()
    const { jobId } = await Job.dispatch({ text: `'"\\ ? 😀` }).useTransaction(trx)
    assert.lengthOf(await trx.from('queue_jobs_outbox'), 1)
    assert.isNull(await app.store.getJob(jobId))
    assert.deepEqual(dispatched, [])
    await trx.commit()

    const job = await app.waitForState(jobId, 'pending')
    assert.deepEqual(JSON.parse(job.payload), { text: `'"\\ ? 😀` })
    await emptied()
    assert.deepEqual(dispatched, [jobId])
    const life = () => redis.pttl(`{queue}:delivered:${jobId}`)
    await waitFor(async () => (await life()) <= 300_000, 'the receipt to be released')
    assert.isAbove(await life(), 60_000)
  })

  test('a rollback leaves nothing, nor does that of a savepoint', async ({ assert }) => {
    const { app, emptied } = await useOutbox(driver)
    const ran: string[] = []
    const Job = defineJob<string>(({ payload }) => ran.push(payload))

    const lost = await app.db.transaction()
    await lost.transaction((inner) => Job.dispatch('released').useTransaction(inner).run())
    await lost.rollback()
    await app.db.transaction(async (trx) => {
      await Job.dispatch('before').useTransaction(trx)
      const savepoint = await trx.transaction()
      await Job.dispatchMany(['undone', 'undone']).useTransaction(savepoint)
      await savepoint.rollback()
      await trx.transaction((inner) => Job.dispatch('after').useTransaction(inner).run())
    })
    await app.workOff()
    await emptied()
    assert.deepEqual(ran, ['before', 'after'])
  })

  test('workers relay what was committed while Redis was down', async ({ assert }) => {
    const { app, whileDown, rows, emptied } = await useOutbox(driver)
    const ran: unknown[] = []
    const Job = defineJob(({ payload }) => ran.push(payload))
    const many = Array.from({ length: 2500 }, (_, index) => index)
    const long = 'é'.repeat(100_000)

    await whileDown(() =>
      app.db.transaction(async (trx) => {
        await Job.dispatchMany(many).useTransaction(trx)
        await Job.dispatch(long).useTransaction(trx)
        for (const number of many.slice(0, 1100))
          await Job.dispatch(-number - 1).useTransaction(trx)
      })
    )
    assert.lengthOf(await rows(), 3 + 1 + 1100)
    assert.isEmpty(await app.store.countJobs({ cap: null }))
    assert.lengthOf(
      app.logs.filter(({ msg }) => msg.includes('from its outbox')),
      1
    )

    await app.work({ concurrency: 50 })
    await emptied()
    await waitFor(() => ran.length >= 3601, 'every job to run')
    assert.deepEqual(ran, [...many, long, ...many.slice(0, 1100).map((number) => -number - 1)])
  })

  test('a row that outlives the job it became makes no second one', async ({ assert }) => {
    const { app, whileDown, rows, emptied } = await useOutbox(driver)
    let runs = 0
    const Job = defineJob(() => runs++)
    const { jobId } = await whileDown(() =>
      app.db.transaction((trx) => Job.dispatch({}).useTransaction(trx).run())
    )
    const [{ seq, ...row }] = await rows()
    await app.workOff()
    await app.waitForRemoval(jobId)
    await emptied()

    await app.db.table('queue_jobs_outbox').insert(row)
    await app.workOff()
    await emptied()
    assert.equal(runs, 1)
  })

  test('a delay counts from the dispatch, however late the job arrives', async ({ assert }) => {
    const { app, whileDown, emptied } = await useOutbox(driver)
    const Job = defineJob(() => {})
    const HOUR = 3_600_000
    const before = await app.store.now()
    const [later, due] = await whileDown(() =>
      app.db.transaction(async (trx) => [
        await Job.dispatch({}).in('3h').useTransaction(trx),
        await Job.dispatch({}).in('1h').toQueue('other').useTransaction(trx),
      ])
    )
    await app.db.from('queue_jobs_outbox').decrement('created_at', 2 * HOUR)
    await app.workOff()
    await emptied()

    const { dueAt } = await app.waitForState(later.jobId, 'delayed')
    assert.isAtLeast(dueAt, before + HOUR - 2)
    assert.isAtMost(dueAt, (await app.store.now()) + HOUR + 1000)
    await app.waitForState(due.jobId, 'pending')
  })
})
