import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { refusal } from '../limits/support.ts'
import { usePlainAdapter } from '../adapters/support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { dumpsOf, loadDump } from '../format/dump_files.ts'
import { requires, startServer } from '../support/servers/main.ts'
import { eachDriver, WORKER_DRIVERS } from '../support/app/main.ts'
import { checkpoint, QueueManager, type Cursor } from '../../index.ts'
import { failureOf, Reply, useIdleApp, useWorkingApp, warningsOf } from './support.ts'

eachDriver('checkpoints in format 1', WORKER_DRIVERS, (driver) => {
  test('are refused before the work is done, until the upgrade', async ({ assert }) => {
    const app = await useIdleApp(driver, { lucid: true, migrate: false })
    await loadDump(
      app,
      dumpsOf(driver).find((file) => file.includes('-1.'))!
    )
    let ran = 0
    const Job = defineJob(() => checkpoint('a', () => ran++), { queue: 'new', maxRetries: 0 })
    await app.work({ queues: ['new'] })

    const { jobId } = await Job.dispatch({})
    const failure = await failureOf(app, Promise.resolve({ jobId }))
    assert.match(failure, /E_FEATURE_NEEDS_UPGRADE.*checkpoint/)
    assert.match(await refusal(Reply.send(1, 1)), /^E_FEATURE_NEEDS_UPGRADE/)
    assert.equal(ran, 0)

    await app.store.upgrade(() => {})
    await QueueManager.manage().retry(jobId)
    await app.waitForRemoval(jobId)
    assert.equal(ran, 1)
  })
})

eachDriver('checkpoints on one connection or a plain adapter', ['sqlite'], (driver) => {
  test('a plain adapter refuses before the work is done', async ({ assert }) => {
    const app = await usePlainAdapter(driver)
    const seen: string[] = []
    const work = () => checkpoint('a', () => seen.push('ran'))
    await defineJob(work, {}, (error) => seen.push(error.code)).dispatch({})
    await app.workOff()
    assert.deepEqual(seen, ['E_UNSUPPORTED_FEATURE'])
    assert.match(await refusal(Reply.send(1, 1)), /^E_UNSUPPORTED_FEATURE/)
  })

  test('a loop that waits for nothing else still lets timers fire', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const loop = async (cursor: Cursor<number>) => {
      for (let n = 0; n < 100_000; n++) await cursor.advance(n, () => {})
    }
    const Job = defineJob(() => checkpoint('rows', loop), { timeout: 50 })
    assert.include(await failureOf(app, Job.dispatch({})), 'E_JOB_TIMEOUT')
  })

  test("a receive in the job's own transaction fails, and does not hang", async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const Job = defineJob(() => app.db.transaction(() => Reply.receive(1)), { maxRetries: 0 })
    const ended = Promise.withResolvers<Error>()
    Job.prototype.failed = async (error) => ended.resolve(error)
    await Job.dispatch({})
    const { message } = await ended.promise
    assert.include(message, 'while its own transaction was open')
  })
})

eachDriver('checkpoints and outages', ['redis'], (driver, group) => {
  requires(group, `dedicated:${driver}`)

  test('finished work waits for the store, and is not done again', async ({ assert, cleanup }) => {
    const args = ['--appendonly', 'yes', '--appendfsync', 'always']
    const server = await startServer(driver, { args, durable: true })
    cleanup(() => server.destroy())
    const app = await useWorkingApp(driver, { url: server.url })
    const ran: unknown[] = []
    const dispatched = Promise.withResolvers<void>()
    const Job = defineJob(async ({ context }) => {
      await dispatched.promise
      await checkpoint('a', () => (ran.push('work'), server.stop()))
      ran.push(context.attempt)
    })
    await Job.dispatch({})
    dispatched.resolve()

    await waitFor(() => /waiting for its store/.test(warningsOf(app).join()), 'the outage')
    await server.start()
    await waitFor(() => ran.length === 2, 'the job to go on')
    assert.deepEqual(ran, ['work', 1])
  })
})
