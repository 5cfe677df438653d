import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import Scripted from '../fixtures/jobs/scripted.ts'
import { eachDriver, openGate, readLedger, useApp, WORKER_DRIVERS } from '../support/app/main.ts'

const jobs = ['jobs/*.ts']

eachDriver('maxJobs', WORKER_DRIVERS, (driver) => {
  test('starts exactly that many, at concurrency {concurrency} and prefetch {prefetch}')
    .with([
      { concurrency: 3, prefetch: 0 },
      { concurrency: 30, prefetch: 60 },
    ])
    .run(async ({ assert }, settings) => {
      const worker = { ...settings, maxJobs: 70 }
      const app = await useApp(driver, { jobs, queue: { worker } })
      await Scripted.dispatch({ giveUp: 'a failure counts too' })
      await Scripted.dispatchMany(Array(199).fill({}))
      const { stopped } = await app.work()
      await stopped

      assert.lengthOf(readLedger('started'), 70)
      const [{ counts }] = await app.store.countJobs({ cap: null })
      assert.containSubset(counts, { pending: 130, active: 0 })
      assert.containSubset(app.logs, [{ limit: 'maxJobs' }])
    })
})

eachDriver("a worker's limits", ['sqlite'], (driver) => {
  test('a prefetched job that is handed back does not count', async ({ assert }) => {
    const worker = { prefetch: 5, maxJobs: 3, stalledThreshold: '2s' }
    const app = await useApp(driver, { jobs, queue: { worker } })
    const { jobIds } = await Scripted.dispatchMany([{ gate: 'end' }, {}, {}, {}])
    const { stopped } = await app.work()
    await app.waitForState(jobIds[2], 'active')
    await app.store.setPaused('default', true)
    await app.waitForState(jobIds[2], 'pending')
    await app.store.setPaused('default', false)

    openGate('end')
    await stopped
    assert.lengthOf(readLedger('started'), 3)
  })

  test('maxTime waits for a running job past shutdownTimeout', async ({ assert }) => {
    const worker = { maxTime: '500ms', shutdownTimeout: 0 }
    const app = await useApp(driver, { jobs, queue: { worker } })
    await Scripted.dispatchMany([{ gate: 'end', sleepMs: 100 }, {}])
    const { stopped } = await app.work()
    await waitFor(() => app.logs.some(({ limit }) => limit === 'maxTime'), 'the limit')

    openGate('end')
    await stopped
    assert.deepEqual(
      readLedger().map(({ event }) => event),
      ['started', 'finished']
    )
  })

  test('queue:work {flag} says why it stops, and exits 0')
    .with([
      { flag: '--max-jobs=2', says: 'has run 2 jobs (--max-jobs', ran: 2 },
      { flag: '--max-memory=1', says: 'more than 1 MB (--max-memory', ran: 1 },
      { flag: '--max-time=1000', says: 'write --max-time=1000s' },
    ])
    .run(async ({ assert }, { flag, says, ran }) => {
      const app = await useApp(driver, { jobs, queue: { worker: { maxJobs: 50 } } })
      await Scripted.dispatchMany([{}, {}, {}])
      const { code, output } = await app.ace(['queue:work', flag])

      assert.equal(code, 0, output)
      assert.include(output, says)
      assert.include(output, 'stops once no job is running')
      if (ran) assert.lengthOf(readLedger('finished'), ran)
    })
})
