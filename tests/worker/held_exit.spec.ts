import { test } from '@japa/runner'

import Scripted from '../fixtures/jobs/scripted.ts'
import { eachDriver, fixture, openGate, readLedger, useApp } from '../support/app/main.ts'

const jobs = ['jobs/scripted.ts']
const preloads = [fixture('escapes/exiting_handlers.ts')]

eachDriver('signal handlers that call process.exit()', ['sqlite'], (driver) => {
  test('wait for the running job under {name}')
    .with([
      { name: 'queue:work', inProcess: false },
      { name: 'worker.inProcess', inProcess: true },
    ])
    .run(async ({ assert }, { inProcess }) => {
      const app = await useApp(driver, { jobs, queue: { worker: { inProcess } } })
      const { jobId } = await Scripted.dispatch({ gate: 'end' })
      const options = { spec: { preloads } }
      const { child } = inProcess
        ? await app.serve(options)
        : { child: await app.spawnWorker([], options) }
      await app.waitForEvents('started')

      child.signal('SIGTERM')
      await app.waitForEvents('flushed')
      openGate('end')
      assert.equal(await child.exited, 0)
      assert.isEmpty(readLedger('aborted'))
      assert.isNull(await app.store.getJob(jobId))
    })

  test('wait no longer than shutdownTimeout, and the job is handed back', async ({ assert }) => {
    const app = await useApp(driver, { jobs, queue: { worker: { shutdownTimeout: 100 } } })
    const { jobId } = await Scripted.dispatch({ gate: 'never', ignoreSignal: true })
    const child = await app.spawnWorker([], { spec: { preloads } })
    await app.waitForEvents('started')

    assert.equal(await child.stop(), 0)
    assert.containSubset(await app.store.getJob(jobId), {
      state: 'pending',
      attempts: 0,
      stalls: 0,
    })
  })
})
