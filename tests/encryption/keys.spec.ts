import { test } from '@japa/runner'
import { drivers } from '@adonisjs/core/encryption'

import { gcm, useEncrypters } from './support.ts'
import { checkpoint, defineMessage, QueueManager, Schedule } from '../../index.ts'
import { usePlainAdapter } from '../adapters/support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { reconfigure } from '../support/app/reconfigure.ts'
import { rejection } from '../chains/support.ts'
import { fireDue, makeDue } from '../scheduler/support.ts'
import { eachDriver, useApp, WORKER_DRIVERS } from '../support/app/main.ts'
import { ScheduleDeclarations } from '../../src/scheduler/schedule_declarations.ts'
import { getNotes } from '../../src/scheduler/upkeep/notes.ts'

eachDriver('encryption keys', WORKER_DRIVERS, (driver) => {
  test('a job whose key is gone is kept as failed, and runs once it is back', async ({
    assert,
  }) => {
    const app = await useApp(driver)
    const seen: unknown[] = []
    const Pay = defineJob(({ payload }) => seen.push(payload), {
      encrypt: true,
      removeOnFail: true,
    })
    await useEncrypters(app, { main: gcm('old') })
    const { jobId } = await Pay.dispatch({ cents: 5n })

    await useEncrypters(app, { main: gcm('new') })
    await app.workOff()
    await app.store.maintain()
    const job = (await QueueManager.manage().job(jobId, { reveal: true }))!
    assert.deepEqual([job.state, job.lastError!.code], ['failed', 'E_DECRYPTION_FAILED'])
    assert.include(job.lastError!.message, 'no key in config/encryption.ts fits it')
    assert.containSubset(job.unreadable, [{ field: 'payload' }])

    await useEncrypters(app, { main: gcm('new', 'old') })
    await QueueManager.manage().retry(jobId)
    await app.workOff()
    assert.deepEqual(seen, [{ cents: 5n }])
  })

  test('a plain adapter holds only encrypted text', async ({ assert }) => {
    const app = await usePlainAdapter(driver)
    const seen: unknown[] = []
    const Pay = defineJob(({ payload }) => seen.push(payload), { encrypt: true })
    const { jobId } = await Pay.dispatch({ card: 'SECRET' })
    await Pay.schedule({ card: 'SECRET' }).id('pay').every('1h')

    const adapter = QueueManager.use()
    const stored = [await adapter.getJob(jobId, 'default'), await adapter.getSchedule('pay')]
    assert.lengthOf(JSON.stringify(stored).match(/encrypted/g)!, 2)
    assert.notInclude(JSON.stringify(stored), 'SECRET')
    await app.workOff()
    assert.deepEqual(seen, [{ card: 'SECRET' }])
  })
})

eachDriver('changes to encryption', ['sqlite'], (driver) => {
  test('turning it on or off, or another default encrypter, strands nothing', async ({
    assert,
  }) => {
    const app = await useApp(driver)
    const seen: unknown[] = []
    const Pay = defineJob(({ payload }) => seen.push(payload))
    const legacy = drivers.legacy({ keys: ['a key from before version 7'] })
    await useEncrypters(app, { legacy })
    await Pay.dispatch('before')
    await reconfigure(app, { defaultJobOptions: { encrypt: true } })
    const { jobId } = await Pay.dispatch('during')
    await useEncrypters(app, { main: gcm('new'), legacy })
    await Pay.dispatch('after')

    assert.notInclude((await app.store.getJob(jobId))!.payload, 'during')
    await app.workOff()
    assert.sameMembers(seen, ['before', 'during', 'after'])
  })

  test('a checkpoint whose key is gone keeps its job too, and does not run again', async ({
    assert,
  }) => {
    const app = await useApp(driver)
    const seen: unknown[] = []
    const Pay = defineJob(
      async ({ context }) => {
        seen.push(await checkpoint('charge', () => `charge ${seen.length}`))
        if (seen.length === 1) await Paid.receive(context.jobId)
      },
      { maxRetries: 0, removeOnFail: true }
    )
    const Paid = defineMessage<null>('paid', { encrypt: false })
    const { jobId } = await Pay.dispatch({})
    await useEncrypters(app, { main: gcm('old') })
    await reconfigure(app, { defaultJobOptions: { encrypt: true } })
    await app.workOff()

    await useEncrypters(app, { main: gcm('new') })
    await Paid.send(jobId, null)
    await app.workOff()
    assert.equal((await app.store.getJob(jobId))!.lastError!.code, 'E_DECRYPTION_FAILED')

    await useEncrypters(app, { main: gcm('new', 'old') })
    await QueueManager.manage().retry(jobId)
    await app.workOff()
    assert.deepEqual(seen, ['charge 0', 'charge 0'])
  })

  test('without a usable service, only encrypted dispatches are refused', async ({ assert }) => {
    const app = await useApp(driver)
    const [Pay, Plain] = [defineJob(() => {}, { encrypt: true }), defineJob(() => {})]
    const tooShort = drivers.aes256gcm({ id: 'gcm', keys: ['short'] })
    const cases = [
      [{ tooShort }, 'at least 16 characters'],
      [null, 'has none'],
    ] as const
    for (const [list, cause] of cases) {
      await useEncrypters(app, list)
      const { code, message } = await rejection(Pay.dispatch({}))
      assert.equal(code, 'E_ENCRYPTION_UNAVAILABLE')
      assert.include(message, cause)
      await Plain.dispatch({})
    }
    const { jobs } = await QueueManager.manage().jobs()
    assert.lengthOf(jobs, 2)
  })

  test('a misplaced or mistyped option is refused', async ({ assert }) => {
    const app = await useApp(driver)
    const mistakes = [
      { encrypt: true },
      { queues: { mail: { encrypt: true } } },
      { slices: [{ name: 'billing', jobs: [], encrypt: true }] },
      { defaultJobOptions: { encrypt: 'yes' } },
      { mail: { encrypt: 'yes' } },
    ]
    for (const mistake of mistakes) {
      const { code, message } = await rejection(reconfigure(app, mistake as never))
      assert.equal(code, 'E_INVALID_OPTION')
      assert.include(message, 'encrypt')
    }
  })

  test('a schedule that is declared again has not changed', async ({ assert, cleanup }) => {
    const app = await useApp(driver)
    const job = defineJob(() => {}, { encrypt: true })
    const start = async (payload: string) => {
      const code = new ScheduleDeclarations(() => app.runtime, { holding: true })
      cleanup(() => code.close())
      await code.declare({ job, payload, id: 'pay', every: '1h' })
      await code.declareHeld()
      await code.keep()
      return (await app.store.getSchedule('pay'))!
    }

    const first = await start('SECRET')
    assert.notInclude(first.definition, 'SECRET')
    assert.deepEqual(await start('SECRET'), first)
    const { questioned } = await getNotes(app.store)
    assert.equal(questioned.size, 0)
    assert.isEmpty(app.logs.filter(({ msg }) => msg.includes('declared again')))

    await start('other')
    assert.equal((await Schedule.find('pay'))!.payload, 'other')
  })

  test('a schedule moves to the new key as it runs, and waits for a lost one', async ({
    assert,
  }) => {
    const app = await useApp(driver)
    const seen: unknown[] = []
    const Pay = defineJob(({ payload }) => seen.push(payload), { encrypt: true })
    await useEncrypters(app, { main: gcm('old') })
    await Pay.schedule('SECRET').id('pay').every('1h')

    await useEncrypters(app, { main: gcm('new') })
    await makeDue('pay')
    await fireDue(app)
    assert.containSubset(app.logs, [{ scheduleId: 'pay', err: { code: 'E_DECRYPTION_FAILED' } }])

    for (const keys of [['new', 'old'], ['new']]) {
      await useEncrypters(app, { main: gcm(...keys) })
      await makeDue('pay')
      await app.workOff()
    }
    assert.deepEqual(seen, ['SECRET', 'SECRET'])
  })
})
