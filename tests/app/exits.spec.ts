import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import Overrunning from '../fixtures/exits/overrunning.ts'
import { eachDriver, fixture, useApp, WORKER_DRIVERS } from '../support/app/main.ts'

eachDriver('queue:work exits', ['sqlite'], (driver) => {
  test('though a job that timed out is still running', async ({ assert }) => {
    const app = await useApp(driver, { jobs: ['exits/overrunning.ts'] })
    const { jobId } = await Overrunning.dispatch(null)
    const worker = app.spawn(['queue:work', '--stop-when-empty'])
    await worker.waitForOutput(/failed +Overrunning/)

    await waitFor(() => !worker.isAlive, 'the worker to exit')
    assert.equal(await worker.exited, 0, worker.output)
    assert.containSubset(await app.store.getJob(jobId), { state: 'failed' })
  })

  test('with no error on a SIGTERM while it imports its jobs', async ({ assert }) => {
    const app = await useApp(driver)
    const spec = { queue: { locations: [fixture('exits/stopped_while_loading.ts')] } }
    const { code, output } = await app.ace(['queue:work'], { spec })
    assert.equal(code, 0, output)
    assert.notInclude(output, 'error')
  })
})

eachDriver('queue:work under node:cluster, with a stray timer', ['sqlite'], (driver) => {
  const imports = [fixture('exits/under_cluster.ts')]

  test('exits with {code} on {reason}')
    .with([
      { reason: 'an empty queue', code: 0, flag: '--stop-when-empty', says: 'Starting worker' },
      { reason: 'SIGTERM', code: 0, flag: '-c=2', says: 'Starting worker' },
      { reason: 'an unknown flag', code: 1, flag: '--nope', says: 'Unknown flag "--nope"' },
      { reason: 'a failed boot', code: 1, flag: '-c=2', says: 'this module cannot load' },
    ])
    .run(async ({ assert }, { reason, code, flag, says }) => {
      const app = await useApp(driver)
      const preloads = reason === 'a failed boot' ? [fixture('broken/unloadable.ts')] : []
      const worker = app.spawn(['queue:work', flag], { imports, spec: { preloads } })
      await worker.waitForOutput(says)
      if (reason === 'SIGTERM') worker.signal('SIGTERM')
      assert.equal(await worker.exited, code, worker.output)
    })
})

eachDriver('another command', WORKER_DRIVERS, (driver) => {
  test('that dispatches a job exits by itself', async ({ assert }) => {
    const app = await useApp(driver)
    const spec = { preloads: [fixture('exits/dispatching_preload.ts')] }
    const { code, output } = await app.ace(['queue:status'], { spec })

    assert.equal(code, 0, output)
    assert.containSubset(await app.store.countJobs({ cap: null }), [{ counts: { pending: 1 } }])
  })
})
