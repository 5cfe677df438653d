import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { defineJob } from '../support/app/define_job.ts'
import { ALL_DRIVERS, eachDriver } from '../support/app/main.ts'
import { checkpoint, defineMessage, QueueManager } from '../../index.ts'
import { Reply, useWorkingApp, warningsOf } from './support.ts'

eachDriver('messages', ALL_DRIVERS, (driver) => {
  test('a job waits with no slot or retry spent, and later attempts get the same answers', async ({
    assert,
  }) => {
    const app = await useWorkingApp(driver, { queue: { worker: { concurrency: 1 } } })
    const emitter = await app.app.container.make('emitter')
    const events: unknown[] = []
    emitter.on('queue:job:suspended', ({ message, key, timesOutAt }) => {
      events.push([message, key, timesOutAt! > new Date()])
    })
    emitter.on(
      'queue:message:sent',
      ({ name, key, payload }) => void events.push([name, key, payload])
    )

    let asked = 0
    const answers: unknown[] = []
    const Ask = defineJob(
      async ({ context }) => {
        await checkpoint('ask', () => asked++)
        answers.push([await Reply.receive(7), await Reply.receive('7', { timeout: '1h' })])
        if (context.attempt === 1) throw new Error('Once more')
      },
      { maxRetries: 1, limit: { concurrency: 1 } }
    )
    await Reply.send('7', new Date(1))
    const { jobId } = await Ask.dispatch({})
    const blocked = await app.waitForState(jobId, 'blocked')
    assert.equal(blocked.attempts, 0)
    assert.match(
      (await QueueManager.manage().job(jobId))!.reason!,
      /^It is waiting for the message "test.reply" with the key "7", and times out in (1h|60m)$/
    )
    const other = await defineJob(() => {}).dispatch({})
    await app.waitForRemoval(other.jobId)

    await Reply.send(7, 2n)
    await Reply.send(7, 'for nobody')
    await app.waitForRemoval(jobId)
    assert.equal(asked, 1)
    assert.deepEqual(answers, Array(2).fill([new Date(1), 2n]))
    assert.deepEqual(events.slice(0, 3), [
      ['test.reply', '7', new Date(1)],
      ['test.reply', '7', true],
      ['test.reply', '7', 2n],
    ])
  })

  test('receivers that race their senders each get their own, once and in order', async ({
    assert,
  }) => {
    await useWorkingApp(driver)
    const got = new Map<number, unknown[]>()
    const Collect = defineJob(async ({ payload: key }) => {
      got.set(key, [await Reply.receive(key), await Reply.receive(key), await Reply.receive(key)])
    })
    const keys = Array.from({ length: 20 }, (_, key) => key)
    const sendAll = async (key: number) => {
      for (const n of [1, 2, 3]) await Reply.send(key, `${key}.${n}`)
    }
    await Promise.all([Collect.dispatchMany(keys).run(), ...keys.map(sendAll)])
    await waitFor(() => got.size === keys.length, 'every job')
    for (const key of keys) assert.deepEqual(got.get(key), [`${key}.1`, `${key}.2`, `${key}.3`])
  })

  test('a timeout is recorded and takes nothing, nor does a cancelled job', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const answers: unknown[] = []
    const Wait = defineJob(async () => {
      answers.push([
        await Reply.receive('a', { timeout: -1 }),
        await Reply.receive('a', { timeout: 50 }),
      ])
      answers.push(await Reply.receive('a'))
    })
    const { jobId } = await Wait.dispatch({})
    await waitFor(() => answers.length === 1, 'the timeout')
    await app.waitForState(jobId, 'blocked')
    await QueueManager.manage().cancel(jobId)

    await Reply.send('a', 'late')
    assert.equal((await app.store.getJob(jobId))!.state, 'cancelled')
    await QueueManager.manage().retry(jobId)
    await app.waitForRemoval(jobId)
    assert.deepEqual(answers, [[null, null], [null, null], 'late'])
  })

  test('a message follows its transaction, and a duplicate or an expired one is dropped', async ({
    assert,
  }) => {
    const app = await useWorkingApp(driver, { lucid: true })
    const Brief = defineMessage<string>('test.reply', { keepFor: 1 })
    await Brief.send('a', 'expired')
    const sentAt = await app.store.now()
    await waitFor(async () => (await app.store.now()) > sentAt + 1, 'it to expire')

    let got: unknown[] = []
    const Collect = defineJob(async () => {
      got = []
      while (got.at(-1) !== 'end') got.push(await Reply.receive('a'))
    })
    const { jobId } = await Collect.dispatch({})
    await app.waitForState(jobId, 'blocked')

    const undone = await app.db.transaction()
    await Reply.send('a', 'rolled back').dedup({ id: 1 }).useTransaction(undone)
    await undone.rollback()
    await assert.rejects(
      () => Reply.send('a', 'late').useTransaction(undone).run(),
      /already ended/
    )
    await app.db.transaction((trx) =>
      Reply.send('a', 'kept').dedup({ id: 1 }).useTransaction(trx).run()
    )
    await waitFor(() => got.length === 1, 'the message that committed')

    assert.containSubset(await Reply.send('a', 'again').dedup({ id: '1' }), { deduped: 'skipped' })
    assert.containSubset(await Reply.send('b', 'other').dedup({ id: 1 }), { deduped: 'added' })
    await Reply.send('a', 'end')
    await app.waitForRemoval(jobId)
    assert.deepEqual(got, ['kept', 'end'])
    assert.isEmpty(warningsOf(app))
  })

  test('a job suspends only once the checkpoints beside it have finished', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const ran: unknown[] = []
    const Job = defineJob(async () => {
      const step = (name: string) =>
        checkpoint(name, async () => void ran.push(name, (await app.store.now()) > 0))
      const [answer] = await Promise.all([Reply.receive('a'), step('a').then(() => step('b'))])
      ran.push(answer)
    })
    const { jobId } = await Job.dispatch({})
    await app.waitForState(jobId, 'blocked')
    assert.lengthOf(await app.store.getNotes(jobId), 2)

    await Reply.send('a', 'yes')
    await app.waitForRemoval(jobId)
    assert.deepEqual(ran, ['a', true, 'b', true, 'yes'])
    assert.isEmpty(warningsOf(app))
  })
})
