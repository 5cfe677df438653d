import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import Scripted from '../fixtures/jobs/scripted.ts'
import { eachDriver, fixture, openGate, useApp } from '../support/app/main.ts'

const jobs = ['jobs/*.ts']

eachDriver('worker.inProcess on SIGTERM', ['sqlite'], (driver) => {
  test('works on for a request in flight, and takes no new one', async ({ assert }) => {
    const worker = { inProcess: true, maxJobs: 1, shutdownTimeout: '1h' }
    const app = await useApp(driver, { jobs, queue: { worker } })
    const spec = { preloads: [fixture('exits/awaiting_route.ts')] }
    const { child, url } = await app.serve({ spec })
    await child.waitForOutput('apply to queue:work alone')
    await Scripted.dispatch({ giveUp: 'This one would use up maxJobs' })
    await app.waitForEvents('failed')
    const response = fetch(`${url}/awaits`)
    await app.waitForEvents('requested')

    child.signal('SIGTERM')
    const isRefused = () =>
      fetch(url).then(
        ({ body }) => body?.cancel(),
        () => true
      )
    await waitFor(isRefused, 'the server to close')
    openGate('dispatch')
    assert.equal(await response.then((one) => one.text()), 'done')
    assert.equal(await child.exited, 0, child.output)
  })

  test('exits though a job ignores its signal', async ({ assert }) => {
    const worker = { inProcess: true, shutdownTimeout: 100 }
    const app = await useApp(driver, { jobs, queue: { worker } })
    const { jobId } = await Scripted.dispatch({ gate: 'never', ignoreSignal: true })
    const { child } = await app.serve()
    await app.waitForEvents('started')

    assert.equal(await child.stop(), 0, child.output)
    const untouched = { state: 'pending', attempts: 0, stalls: 0 }
    assert.containSubset(await app.store.getJob(jobId), untouched)
  })
})
