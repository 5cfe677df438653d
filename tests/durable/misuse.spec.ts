import vine from '@vinejs/vine'
import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { refusal } from '../limits/support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, useApp } from '../support/app/main.ts'
import { checkpoint, defineMessage, failJob, QueueManager, type Cursor } from '../../index.ts'
import { failureOf, Reply, useIdleApp, useWorkingApp, warningsOf } from './support.ts'

const nothing = () => {}
const SWALLOWED = /went on after receive\(\) or advance\(\) had thrown E_JOB_SUSPENDED/

eachDriver('careless checkpoints and receives', ['sqlite'], (driver) => {
  test('a mistake fails the job even if it is caught, and says what to do', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const mistakes: [RegExp, (job: any) => unknown][] = [
      [
        /E_INVALID_CHECKPOINT.*"a" twice/,
        () => Promise.all([checkpoint('a', nothing), checkpoint('a', nothing)]),
      ],
      [/E_INVALID_OPTION.*checkpoint name/, () => checkpoint('a'.repeat(201), nothing)],
      [
        /E_INVALID_OPTION.*callback of checkpoint/,
        () => checkpoint('a', Promise.resolve() as never),
      ],
      [
        /E_INVALID_PAYLOAD.*result of the checkpoint "a".*function/,
        () => checkpoint('a', () => nothing),
      ],
      [
        /E_INVALID_PAYLOAD.*cursor of the checkpoint "a"/,
        () => checkpoint('a', (cursor) => cursor.advance(Symbol())),
      ],
      [/E_PAYLOAD_TOO_LARGE/, () => checkpoint('a', () => 'x'.repeat(20_000_000))],
      [
        /await each advance/,
        () => checkpoint('a', (cursor) => Promise.all([cursor.advance(1), cursor.advance(2)])),
      ],
      [
        /await each advance/,
        () => checkpoint('a', (cursor) => [1, 2].forEach((n) => void cursor.advance(n))),
      ],
      [/inside the transaction/, () => checkpoint.transaction('a', () => checkpoint('b', nothing))],
      [/own transaction was open/, () => app.db.transaction(() => checkpoint('a', nothing))],
      [/complete\(\) inside the checkpoint/, (job) => checkpoint('a', () => job.complete(nothing))],
      [/in or after complete/, (job) => job.complete(() => checkpoint('a', nothing))],
      [/E_INVALID_RECEIVE.*inside the checkpoint/, () => checkpoint('a', () => Reply.receive(1))],
      [
        /E_INVALID_RECEIVE.*inside the checkpoint/,
        () => {
          const answer = Reply.receive(1)
          return checkpoint('a', async () => await answer)
        },
      ],
      [/key of the message "test.reply": undefined/, () => Reply.receive(undefined as never)],
      [/timeout of receive/, () => Reply.receive(1, { timeout: 'soon' })],
      [/options of receive/, () => Reply.receive(1, '3d' as never)],
    ]
    for (const [expected, execute] of mistakes) {
      const catching = (job: unknown) => Promise.resolve(execute(job)).catch(nothing)
      for (const body of [execute, catching]) {
        const failure = await failureOf(app, defineJob(body).dispatch({}))
        assert.match(failure, expected)
        assert.match(failure, /^1 × /)
      }
    }
    assert.match(await refusal(checkpoint('a', nothing)), /^E_NOT_IN_JOB.*checkpoint\(\)/)
    assert.match(await refusal(Reply.receive(1)), /^E_NOT_IN_JOB.*receive\(\)/)
  })

  test('a swallowed suspension still suspends', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const effects: string[] = []
    const swallowers: ((job: any, wait: () => Promise<unknown>) => unknown)[] = [
      (_, wait) => wait().catch(nothing),
      (_, wait) => wait().catch(failJob),
      (_, wait) => void wait(),
      (_, wait) => wait().catch(() => checkpoint('refund', () => effects.push('refund'))),
      (job, wait) => wait().catch(() => job.complete(() => effects.push('complete'))),
      async (_, wait) => {
        while (!(await wait().catch(nothing)));
      },
    ]
    for (const [key, swallow] of swallowers.entries()) {
      const Job = defineJob((job) => swallow(job, () => Reply.receive(key)))
      let holders = 0
      Job.middleware = [
        async (_, next) => {
          holders++
          await next().catch(nothing)
          holders--
        },
      ]
      const { jobId } = await Job.dispatch({})
      const { errors } = await app.waitForState(jobId, 'blocked')
      assert.isEmpty(errors)
      assert.equal(holders, 0)
      await Reply.send(key, 'yes')
      await app.waitForRemoval(jobId)
    }
    assert.isEmpty(effects)
    assert.lengthOf(warningsOf(app), swallowers.length)
    for (const warning of warningsOf(app)) assert.match(warning, SWALLOWED)
  })

  test('a loop that swallows the hand-back stops, and is not taken for finished', async ({
    assert,
  }) => {
    const app = await useIdleApp(driver)
    for (const catchesEachRow of [true, false]) {
      const rows: number[] = []
      const worker = await app.work()
      const loop = async (cursor: Cursor<number>) => {
        for (let n = (cursor.value ?? 0) + 1; n <= 6; n++) {
          if (rows.push(n) === 2) void worker.stop()
          await (catchesEachRow ? cursor.advance(n).catch(nothing) : cursor.advance(n))
        }
      }
      await defineJob(() =>
        checkpoint('rows', (cursor: Cursor<number>) => loop(cursor).catch(nothing))
      ).dispatch({})
      await worker.stopped
      assert.deepEqual(rows, catchesEachRow ? [1, 2, 3] : [1, 2])
      assert.isFalse(worker.leftWorkRunning)
      await app.workOff()
      assert.deepEqual(rows, [1, 2, 3, 4, 5, 6])
    }
    assert.lengthOf(
      warningsOf(app).filter((one) => SWALLOWED.test(one)),
      2
    )
  })

  test('a checkpoint that is not awaited still counts', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const Job = defineJob(
      () => void checkpoint('a', () => app.store.now().then(() => failJob('Late')))
    )
    assert.include(await failureOf(app, Job.dispatch({})), 'Late')
  })

  test('receives side by side take their turns, with a warning', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    let answers
    const Job = defineJob(async () => {
      answers = await Promise.all(['a', 'b', 'a'].map((key) => Reply.receive(key)))
    })
    await Reply.send('b', 'b')
    const { jobId } = await Job.dispatch({})
    for (const payload of ['first', 'second']) {
      await app.waitForState(jobId, 'blocked')
      await Reply.send('a', payload)
    }
    await app.waitForRemoval(jobId)
    assert.deepEqual(answers, ['first', 'b', 'second'])
    assert.match(warningsOf(app).join('|'), /^[^|]+has receives side by side[^|]+$/)
  })

  test('a message on another adapter than its receiver is refused', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const Elsewhere = defineMessage<string>('test.elsewhere', { adapter: 'sync' })
    const receive = () => Elsewhere.receive(1)
    assert.match(
      await failureOf(app, defineJob(receive).dispatch({})),
      /^1 × E_INVALID_RECEIVE.*sent on the adapter "sync"/
    )

    let answer
    await Elsewhere.send(1, 'yes')
    await defineJob(async () => (answer = await receive()), { adapter: 'sync' }).dispatch({})
    assert.equal(answer, 'yes')
  })

  test('a worker that stops when empty stays for a near timeout, not for a message', async ({
    assert,
  }) => {
    const app = await useIdleApp(driver)
    const Job = defineJob(({ payload }) => Reply.receive(1, payload))
    const { jobIds } = await Job.dispatchMany([{ timeout: 100 }, { timeout: '1h' }, {}])
    await app.workOff()
    const jobs = await Promise.all(jobIds.map((id) => app.store.getJob(id)))
    assert.deepEqual(
      jobs.map((job) => job?.state),
      [undefined, 'blocked', 'blocked']
    )
  })
})

eachDriver('the bounds of checkpoints and messages', ['sync'], (driver) => {
  test('a job has 10,000 checkpoints and 16 MB at most', async ({ assert }) => {
    const app = await useApp(driver)
    let ran = 0
    const Many = defineJob(async ({ payload }) => {
      for (ran = 0; ;) await checkpoint(`n${ran}`, () => (ran++, 'x'.repeat(payload)))
    })
    assert.match(await failureOf(app, Many.dispatch(0)), /^1 × .*over 10,000 checkpoints/)
    assert.equal(ran, 10_000)
    assert.match(await failureOf(app, Many.dispatch(500_000)), /^1 × .*over 16 MB/)
    assert.equal(ran, 34)
  })

  test("a checkpoint inside the job's own transaction is warned of", async ({ assert }) => {
    const app = await useApp(driver, { lucid: true })
    const beside = () => checkpoint('own', () => app.db.transaction(() => opened.promise))
    const opened = Promise.withResolvers<void>()
    await defineJob(() =>
      Promise.all([
        beside(),
        checkpoint('a', (cursor) =>
          app.store
            .now()
            .then(() => cursor.advance(1))
            .then(opened.resolve)
        ),
      ])
    ).dispatch({})
    assert.isEmpty(warningsOf(app))
    await defineJob(() => app.db.transaction(() => checkpoint('a', nothing))).dispatch({})
    assert.match(warningsOf(app).join(), /while its own transaction is open/)
  })

  test('a send is checked, and one that is never awaited is warned of', async ({ assert }) => {
    const app = await useApp(driver)
    const Checked = defineMessage('test.checked', { schema: vine.create({ by: vine.number() }) })
    const refusals: [RegExp, () => unknown][] = [
      [/^E_PAYLOAD_REJECTED.*"test.checked".*by/, () => Checked.send(1, { by: 'me' })],
      [/^E_INVALID_PAYLOAD.*message "test.reply"/, () => Reply.send(1, nothing)],
      [/key of the message.*: an object/, () => Reply.send({ secret: 1 } as never, 1)],
      [/dedup of a message/, () => Reply.send(1, 1).dedup({ id: 1, replace: true } as never)],
      [/Invalid transaction/, () => Reply.send(1, 1).useTransaction({} as never)],
      [/message name/, () => defineMessage('')],
      [/options of the message/, () => defineMessage('test.bad', { ttl: 1 } as never)],
      [/schema of the message/, () => defineMessage('test.bad', { schema: {} as never })],
      [/adapter of the message.*sync/, () => defineMessage('test.bad', { adapter: 'no' }).send(1)],
    ]
    for (const [expected, call] of refusals) {
      assert.match(await refusal(Promise.resolve().then(call)), expected)
    }

    let by: number | undefined
    await Checked.send(1, { by: '7' })
    await defineJob(async () => ({ by } = await Checked.receive(1))).dispatch({})
    assert.strictEqual(by, 7)

    void Reply.send(1, 'forgotten')
    await waitFor(() => warningsOf(app).length > 0, 'the warning')
    assert.match(
      warningsOf(app).join(),
      /^send\(\) of "test.reply" was called at .*misuse.spec.* never awaited/
    )
  })
})

test.group('durable | the fake', () => {
  const Approval = defineMessage<{ by: number }>('test.approval')

  test('sends a message, skips to a timeout, and tells what was sent', async ({
    assert,
    cleanup,
  }) => {
    await useApp('sync')
    const queue = QueueManager.fake()
    cleanup(() => QueueManager.restore())
    const Expense = defineJob(async ({ payload }) => {
      const answer = await Approval.receive(payload, { timeout: '3d' })
      await checkpoint('reply', () => Reply.send(payload, answer?.by ?? 'expired'))
    })

    await Expense.dispatchMany([1, 2])
    await queue.drain({ within: '2d' })
    queue.assertWaiting(Approval, { key: 2 })
    queue.assertNotSent(Reply)
    await Approval.send(1, { by: 7 })
    const { completed } = await queue.drain()
    assert.lengthOf(completed, 2)

    queue.assertSent(Approval, { key: '1', payload: ({ by }) => by === 7 })
    queue.assertSent(Reply, { key: 1, payload: 7 })
    queue.assertSent('test.reply', { key: 2, payload: 'expired' })
    assert.throws(
      () => queue.assertSent(Approval, { key: 2 }),
      /test.approval with the key "1": { by: 7 }/
    )
    assert.throws(() => queue.assertNotSent(Reply, { payload: 7 }), /to not be sent/)
    assert.throws(() => queue.assertWaiting(Approval), /skips to every timeout.*none/)
    const misspelt = [
      () => queue.assertSent(Approval, { by: 8 } as never),
      () => queue.assertWaiting(Approval, 2 as never),
      () => queue.assertPushed(Expense, { id: 3 } as never),
      () => queue.drain({ whithin: 1 } as never),
      () => queue.drain({ queues: 'default' as never }),
    ]
    for (const call of misspelt) {
      assert.match(await refusal(Promise.resolve().then(call)), /^E_INVALID_OPTION/)
    }
    // @ts-expect-error The payload is typed by the definition.
    queue.assertNotSent(Approval, { payload: { by: 'me' } })

    assert.deepEqual(await queue.run(Expense, 3), { status: 'suspended' })
    await Approval.send(3, { by: 8 })
    assert.deepEqual(await queue.run(Expense, 3), { status: 'completed' })
    queue.clear()
    queue.assertNotSent(Approval)
  })
})
