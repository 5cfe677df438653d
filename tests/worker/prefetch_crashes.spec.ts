import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import Scripted from '../fixtures/jobs/scripted.ts'
import { countOf, range } from './prefetch_support.ts'
import { Client } from '../stores/conformance/client.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, readLedger, useApp, WORKER_DRIVERS } from '../support/app/main.ts'

eachDriver('prefetch and crashes', WORKER_DRIVERS, (driver) => {
  test('a job that kills its worker amid quick ones fails alone, and few repeat', async ({
    assert,
  }) => {
    const worker = { stalledThreshold: '1s', stalledInterval: 100 }
    const app = await useApp(driver, { jobs: ['jobs/*.ts'], queue: { worker } })
    await Scripted.dispatchMany(range(1600).map((label) => ({ label, killWorker: label === 1500 })))
    let child = app.spawn(['queue:work'])
    assert.equal(await child.exited, 'SIGKILL')

    // The results of one claim at most are on their way while the next runs.
    const active = await countOf(app, 'active')
    assert.isAtMost(active, 2 * 401)
    assert.isAtMost(active + (await countOf(app, 'pending')), 100 + 2 * 401)

    const restartOrEnd = async () => {
      if (!child.isAlive) child = app.spawn(['queue:work'])
      const left = (await countOf(app, 'active')) + (await countOf(app, 'pending'))
      return left === 0 && readLedger('failed').length > 0
    }
    await waitFor(restartOrEnd, 'the supervised worker to get through its jobs', 80_000)

    assert.deepEqual(
      readLedger('failed').map(({ label, code }) => [label, code]),
      [[1500, 'E_JOB_STALLED']]
    )
    assert.equal(new Set(readLedger('finished').map(({ label }) => label)).size, 1599)
    assert.isAtMost(readLedger('started').filter(({ label }) => label === 1500).length, 3)
  })

  test('a suspect that has finished does not answer for the next', async ({ assert }) => {
    const app = await useApp(driver, { queue: { worker: { prefetch: 5 } } })
    const { store } = app
    const q = new Client(store)
    const end = Promise.withResolvers<void>()
    let starts = 0
    const Suspect = defineJob(() => ++starts === 2 && end.promise)
    const { jobIds } = await Suspect.dispatchMany([1, 2])
    await q.claim({ leaseMs: 1, blame: 'none' })
    await q.expire()

    // As if the second killed the worker: no result arrives, and the leases run out.
    const [exchange, renew] = [store.exchange.bind(store), store.renew.bind(store)]
    store.exchange = async (settlements, request) => {
      if (settlements.length > 0) await end.promise
      return exchange(settlements, request)
    }
    const renewals = new Map<string, Parameters<typeof renew>[0][number]>()
    store.renew = (some, leaseMs) => {
      for (const renewal of some) renewals.set(renewal.id, renewal)
      return renew(some, leaseMs)
    }
    await app.work()
    await waitFor(() => starts === 2, 'the second to start')
    store.renew = async () => ({ lost: [], paused: [] })
    const recover = async () => {
      await renew([...renewals.values()], 1)
      await q.expire()
      return (await countOf(app, 'pending')) === 2
    }
    await waitFor(recover, 'both to be recovered')

    const [finished, running] = await Promise.all(jobIds.map((id) => q.job(id)))
    end.resolve()
    assert.deepEqual([finished.stalls, running.stalls], [0, 1])
  })
})
