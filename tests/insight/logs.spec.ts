import { test } from '@japa/runner'
import { once } from 'node:events'
import { inject } from '@adonisjs/core'
import { Logger } from '@adonisjs/core/logger'

import { linesOf } from './support.ts'
import { register } from '../chains/support.ts'
import Crashing from '../fixtures/insight/crashing.ts'
import { defineJob } from '../support/app/define_job.ts'
import { Reply, useIdleApp, useWorkingApp, warningsOf } from '../durable/support.ts'
import { ALL_DRIVERS, eachDriver, SQL_DRIVERS } from '../support/app/main.ts'
import { ChainJob, checkpoint, failJob, Job, QueueManager, type Cursor } from '../../index.ts'

const KEPT = { keepLogs: true, removeOnComplete: false }

eachDriver('kept logs', ALL_DRIVERS, (driver) => {
  test("are each job's own lines, from child and injected loggers too", async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const Inner = defineJob(({ context }) => context.logger.info('Inner'))

    @inject()
    class Talker extends Job<string> {
      static options = { name: 'Talker', ...KEPT }

      constructor(readonly logger: Logger) {
        super()
      }

      async execute() {
        this.logger.info('Injected %s', this.payload)
        await Inner.dispatch({})
        app.runtime.logger.info('Of the app')
        this.context.logger.debug('Below the level')
        this.context.logger
          .child({ part: 1 })
          .warn({ name: 'Ada', queue: 'q' }, `\0😀 ${this.payload}`)
      }
    }
    register(Talker)
    const { jobIds } = await Talker.dispatchMany(['a', 'b'])

    for (const [at, payload] of ['a', 'b'].entries()) {
      await app.waitForState(jobIds[at], 'completed')
      const { logs } = (await QueueManager.manage().job(jobIds[at]))!
      assert.deepEqual(
        logs[0].lines.map(({ level, message, details }) => [
          level,
          message,
          details && JSON.parse(details),
        ]),
        [
          ['info', `Injected ${payload}`, ''],
          ['warn', `\0😀 ${payload}`, { part: 1, name: 'Ada', queue: 'q' }],
        ]
      )
      assert.closeTo(+logs[0].lines[0].at, Date.now(), 90_000)
      assert.lengthOf(
        app.logs.filter(({ msg }) => msg === `Injected ${payload}`),
        1
      )
    }
    await QueueManager.manage().delete(jobIds[0])
    assert.isEmpty(await app.store.getNotes(jobIds[0]))
  })

  test('are those of the last five attempts, a timeout included', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const Flaky = defineJob(
      async ({ context }) => {
        context.logger.info(`Try ${context.attempt}`)
        if (context.attempt === 7) await once(context.signal, 'abort')
        else throw new Error('Broken')
      },
      { keepLogs: true, maxRetries: 10, timeout: 300 }
    )
    const { jobId } = await Flaky.dispatch({})
    const { lastError } = await app.waitForState(jobId, 'failed')
    assert.equal(lastError!.code, 'E_JOB_TIMEOUT')
    assert.deepEqual(
      await linesOf(jobId),
      [3, 4, 5, 6, 7].map((n) => `${n}: Try ${n}`)
    )
  })

  test('are bounded in lines and in bytes', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const run = async (keepLogs: number | true, text: string) => {
      const Loud = defineJob(
        ({ context }) => {
          for (let n = 0; n < 100; n++) context.logger.info({ text }, `${n}${text}`)
        },
        { ...KEPT, keepLogs }
      )
      const { jobId } = await Loud.dispatch({})
      await app.waitForState(jobId, 'completed')
      const [{ value }] = await app.store.getNotes(jobId)
      assert.isBelow(Buffer.byteLength(value), 34 * 1024)
      const { logs } = (await QueueManager.manage().job(jobId))!
      assert.equal(logs[0].dropped + logs[0].lines.length, 100)
      assert.match(logs[0].lines.at(-1)!.message, /^99/)
      return logs[0].lines
    }
    assert.lengthOf(await run(true, ''), 50)
    assert.lengthOf(await run(3, ''), 3)
    for (const character of ['語', '😀', '\u0001']) {
      const [line] = await run(1000, character.repeat(5000))
      assert.deepEqual([line.message.length, line.details.length], [2000, 2000])
    }
  })

  test('stand beside checkpoints, cursors and messages', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const ran: unknown[] = []
    const Import = defineJob(
      async ({ context }) => {
        context.logger.info('Started')
        await checkpoint('l:0', () => ran.push('once'))
        ran.push(await Reply.receive(1))
        await checkpoint('rows', async (cursor: Cursor<{ at: Date }>) => {
          await cursor.advance({ at: new Date(context.attempt) })
          throw new Error('Cut off')
        })
      },
      { keepLogs: true, maxRetries: 1 }
    )
    const { jobId } = await Import.dispatch({})
    await app.waitForState(jobId, 'blocked')
    assert.deepEqual(await linesOf(jobId), ['1: Started'])
    await Reply.send(1, 'yes')
    await app.waitForState(jobId, 'failed')

    assert.deepEqual(ran, ['once', 'yes', 'yes'])
    assert.deepEqual(await linesOf(jobId), ['1: Started', '2: Started'])
    const { checkpoints } = (await QueueManager.manage().job(jobId))!
    assert.deepEqual(checkpoints, [
      { name: 'l:0', finished: true },
      { name: 'rows', finished: false, cursor: { at: new Date(2) } },
    ])
  })

  test('of an encrypted job are withheld, as is its cursor', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const Sealed = defineJob(
      ({ context }) =>
        checkpoint('rows', async (cursor: Cursor<string>) => {
          context.logger.info('secret line')
          await cursor.advance('secret row')
          failJob()
        }),
      { keepLogs: true, encrypt: true }
    )
    const { jobId } = await Sealed.dispatch({})
    await app.waitForState(jobId, 'failed')

    const job = await QueueManager.manage().job(jobId)
    assert.sameMembers(job!.withheld, ['payload', 'cursor', 'logs'])
    assert.notInclude(JSON.stringify(job), 'secret')
    assert.containSubset(await QueueManager.manage().job(jobId, { reveal: true }), {
      checkpoints: [{ cursor: 'secret row' }],
      logs: [{ lines: [{ message: 'secret line' }] }],
    })
  })

  test('stay with each step of a chain', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    class Count extends ChainJob('logs.count')<{
      entry: true
      input: number
      output: null
      continueWith: Count
    }> {
      static options = { keepLogs: true }

      async execute() {
        this.context.logger.info(`Step ${this.payload}`)
        return this.payload < 2 ? this.continueWith(Count, this.payload + 1) : null
      }
    }
    register(Count)
    const chain = await Count.start(1)
    await chain.result()
    const steps = await app.store.getSteps(chain.id, { from: 0, limit: 10 })
    assert.deepEqual(await Promise.all(steps.map(({ id }) => linesOf(id))), [
      ['1: Step 1'],
      ['1: Step 2'],
    ])
  })

  test('cost no write when off, silent, or removed with the job', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const { store } = app
    const saveNotes = store.saveNotes.bind(store)
    const saved: string[] = []
    store.saveNotes = (claim, ...rest) => (saved.push(claim.id), saveNotes(claim, ...rest))
    const talk = ({ context }: Job) => context.logger.info('Said')

    for (const Quiet of [
      defineJob(talk, { removeOnComplete: false }),
      defineJob(talk, { ...KEPT, keepLogs: false }),
      defineJob(() => {}, KEPT),
    ]) {
      const { jobId } = await Quiet.dispatch({})
      await app.waitForState(jobId, 'completed')
    }
    const removed = await defineJob(talk, { keepLogs: true }).dispatch({})
    await app.waitForRemoval(removed.jobId)
    const { jobId } = await defineJob(talk, KEPT).dispatch({})
    await app.waitForState(jobId, 'completed')
    assert.deepEqual(saved, [jobId])
  })
})

eachDriver('kept logs and complete()', ['sync', ...SQL_DRIVERS], (driver) => {
  test('end at the call, unless it fails', async ({ assert }) => {
    const app = await useWorkingApp(driver, { lucid: true })
    const Pay = defineJob(async (job) => {
      const { logger, attempt } = job.context
      logger.info('Before')
      await job.complete(() => {
        logger.info('Within')
        if (attempt === 1) throw new Error('Broken')
      })
    }, KEPT)
    const { jobId } = await Pay.dispatch({})
    await app.waitForState(jobId, 'completed')
    assert.deepEqual(await linesOf(jobId), ['1: Before', '1: Within', '2: Before'])
    assert.notMatch(warningsOf(app).join(), /Cannot keep/)
  })
})

eachDriver('kept logs and crashes', SQL_DRIVERS, (driver) => {
  test('a log that was saved before a crash spares the job no stall', async ({ assert }) => {
    const worker = { stalledThreshold: '1s', stalledInterval: '100ms' }
    const app = await useIdleApp(driver, { jobs: ['insight/crashing.ts'], queue: { worker } })
    const { jobId } = await Crashing.dispatch(null)
    await app.spawn(['queue:work']).exited
    await app.work({ queues: ['other'] })

    const { stalls } = await app.waitForState(jobId, 'pending')
    assert.deepEqual([stalls, await linesOf(jobId)], [1, ['1: About to crash']])
  })
})
