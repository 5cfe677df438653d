import { test } from '@japa/runner'
import { setTimeout } from 'node:timers/promises'

import { waitFor } from '../support/wait.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, useApp } from '../support/app/main.ts'
import { appRuntime } from '../../src/app/queue_service.ts'
import { reconfigure } from '../support/app/reconfigure.ts'
import { startInWebServer } from '../../src/app/web_server.ts'
import { stopOnSignals } from '../../src/worker/stop_signals.ts'

eachDriver("a worker's life", ['sqlite'], (driver) => {
  test('a signal makes it claim nothing before it renews leases', async ({ assert }) => {
    const app = await useApp(driver)
    const order: string[] = []
    const checked = Promise.withResolvers<void>()
    const validate = (value: unknown) => checked.promise.then(() => ({ value }))
    const schema = { '~standard': { version: 1, vendor: 'test', validate } }
    const Slow = Object.assign(
      defineJob(() => {}),
      { schema }
    )
    const declaring = Slow.schedule({}).every('1h').run()
    const starting = app.work()
    await waitFor(
      () => app.store.listWorkers().then(({ length }) => length),
      'the worker to be listed'
    )

    const { jobId } = await defineJob(() => order.push('ran')).dispatch({})
    await setTimeout(100)
    order.push('started')
    checked.resolve()
    await Promise.all([declaring, starting, app.waitForRemoval(jobId)])
    assert.deepEqual(order, ['started', 'ran'])
  })

  test('a claim that the job itself ended does not abort its signal', async ({ assert }) => {
    const app = await useApp(driver)
    const aborted: boolean[] = []

    // Progress goes out with a renewal, which finds that the claim has ended.
    await defineJob(async (job) => {
      await job.complete(() => {})
      await job.progress(100)
      aborted.push(job.signal.aborted)
    }).dispatch({})

    let renewAndLook: () => Promise<void>
    await defineJob(
      (job) => {
        renewAndLook = () => job.progress(100).then(() => void aborted.push(job.signal.aborted))
        throw new Error('no')
      },
      { maxRetries: 0 },
      () => renewAndLook()
    ).dispatch({})

    await app.workOff()
    assert.deepEqual(aborted, [false, false])
  })

  test('it has not stopped until onShutdownSignal has ended', async ({ assert }) => {
    const app = await useApp(driver)
    let ended = false
    const onShutdownSignal = async () => void (ended = await setTimeout(200, true))
    await reconfigure(app, { worker: { onShutdownSignal } })
    const worker = await app.work()
    stopOnSignals(worker, app.runtime.logger, ['SIGUSR2'])

    process.emit('SIGUSR2')
    await worker.stopped
    assert.isTrue(ended)
  })

  test('it does not start in a web server that is already closing', async ({ assert }) => {
    const { app } = await useApp(driver, { queue: { worker: { inProcess: true } } })
    const emitter = await app.container.make('emitter')
    let started = false
    emitter.on('queue:worker:started', () => (started = true))
    app.terminating(async () => {
      await startInWebServer(app, appRuntime())
      await setTimeout(100)
    })

    await app.terminate()
    assert.isFalse(started)
  })
})

eachDriver('a renewal that overtakes the reply to complete()', ['postgres', 'mysql'], (driver) => {
  test('does not abort the signal', async ({ assert }) => {
    const app = await useApp(driver)
    const aborted: boolean[] = []

    // Lucid's commit returns after its hooks, and progress goes out with a renewal.
    await defineJob(async (job) => {
      await job.complete((trx) => void trx.after('commit', () => job.progress(100)))
      aborted.push(job.signal.aborted)
    }).dispatch({})

    await app.workOff()
    assert.deepEqual(aborted, [false])
  })
})
