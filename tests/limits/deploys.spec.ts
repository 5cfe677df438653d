import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { QueueManager } from '../../index.ts'
import { byAccount, useLimitedApp } from './support.ts'
import { Client } from '../stores/conformance/client.ts'
import { HOUR, keyed, limitOf, workerReport } from '../stores/conformance/builders.ts'
import SyncAccount from '../fixtures/limits/sync_account.ts'
import type { KeyLimit } from '../../src/stores/contract/main.ts'
import {
  eachDriver,
  openGate,
  readLedger,
  WORKER_DRIVERS,
  type TestApp,
} from '../support/app/main.ts'

const OPTIONS = {
  jobs: ['limits/sync_account.ts'],
  queue: { worker: { stalledInterval: 50, shutdownTimeout: 0 } },
}

const limitsOf = (limit: Partial<KeyLimit>): [string, KeyLimit][] => [
  ['SyncAccount', limitOf(limit)],
]

/** What a worker elsewhere with this limit would report. */
function report({ store }: TestApp, id: string, limit: Partial<KeyLimit>) {
  return store.heartbeat({ ...workerReport(id), format: 2, limits: limitsOf(limit) }, HOUR, [])
}

async function storedConcurrency({ store }: TestApp) {
  const { keys } = await store.listKeys({ limit: 1 })
  return keys[0].limit.concurrency
}

eachDriver('limits in a rolling deploy', WORKER_DRIVERS, (driver, group) => {
  group.each.teardown(() => void (SyncAccount.options = { limit: false }))

  for (const [kind, looser] of Object.entries({ 'no': false, 'a higher': { concurrency: 9 } })) {
    test(`a worker with ${kind} limit keeps to another's until that one stops`, async ({
      assert,
    }) => {
      const app = await useLimitedApp(driver, OPTIONS)
      const q = new Client(app.store)
      SyncAccount.options = { limit: { key: byAccount, concurrency: 1 } }
      const payloads = [1, 2, 3, 4].map((n) => ({ account: 'a', n, gate: `g${n}` }))
      const { jobIds } = await SyncAccount.dispatchMany(payloads)

      // On another queue, so that every claim and settlement is the looser worker's.
      const strict = await app.work({ queues: ['other'] })
      await app.spawnWorker([], { env: { LIMIT: JSON.stringify(looser) } })
      await app.waitForEvents('start', 1)
      assert.deepEqual(await q.states(...jobIds), ['active', 'blocked', 'blocked', 'blocked'])

      openGate('g1')
      await app.waitForEvents('start', 2)
      await q.pass(200)
      assert.deepEqual(await q.states(...jobIds.slice(1)), ['active', 'blocked', 'blocked'])
      for (const worker of await QueueManager.manage().workers()) {
        assert.notProperty(worker, 'limits')
      }

      await strict.stop()
      await waitFor(() => readLedger('start').length === 4, 'the looser limit')
    })
  }

  test('a running worker takes on the lower limit of one that starts', async ({ assert }) => {
    const app = await useLimitedApp(driver, OPTIONS)
    const q = new Client(app.store)
    SyncAccount.options = { limit: { key: byAccount, concurrency: 2 } }
    const payloads = [1, 2, 3, 4].map((n) => ({ account: 'a', n, gate: `g${n}` }))
    const { jobIds } = await SyncAccount.dispatchMany(payloads)
    await app.work()
    await app.waitForEvents('start', 2)

    await app.spawnWorker(['--queue=other'], { env: { LIMIT: '{"concurrency":1}' } })
    const told = () => app.logs.some(({ msg }) => msg.includes('stricter limit for "SyncAccount"'))
    await waitFor(told, 'the old worker to notice')
    openGate('g1')
    await app.waitForRemoval(jobIds[0])
    assert.deepEqual(await q.states(...jobIds.slice(1)), ['active', 'blocked', 'blocked'])
  })

  test('a worker that is draining takes on a lower limit too', async ({ assert }) => {
    const queue = { worker: { stalledInterval: 50, shutdownTimeout: 60_000 } }
    const app = await useLimitedApp(driver, { ...OPTIONS, queue })
    SyncAccount.options = { limit: { key: byAccount, concurrency: 2 } }
    const payloads = [1, 2, 3].map((n) => ({ account: 'a', n, gate: `g${n}` }))
    const { jobIds } = await SyncAccount.dispatchMany(payloads)
    const worker = await app.work()
    await app.waitForEvents('start', 2)

    void worker.stop()
    await report(app, 'newer', { concurrency: 1 })
    await waitFor(async () => (await storedConcurrency(app)) === 1, 'the lower limit')
    openGate('g1')
    await app.waitForRemoval(jobIds[0])
    assert.deepEqual(await new Client(app.store).states(...jobIds.slice(1)), ['active', 'blocked'])
  })

  test('a limit that a worker leaves on a key is put right once it has gone', async ({
    assert,
  }) => {
    const app = await useLimitedApp(driver, OPTIONS)
    const q = new Client(app.store)
    SyncAccount.options = { limit: { key: byAccount, concurrency: 1 } }
    await report(app, 'older', { concurrency: 2 })
    await app.work({ queues: ['other'] })
    await q.pass(200)

    const ids = await q.addMany(3, keyed({ concurrency: 2 }, 'a', 'SyncAccount'))
    const byScope = new Map(limitsOf({ concurrency: 2 }))
    await app.store.setLimits({ byScope, unlimitedJobs: new Set() })
    assert.deepEqual(await q.states(...ids), ['pending', 'pending', 'blocked'])
    await app.store.removeWorker('older')
    await waitFor(async () => (await storedConcurrency(app)) === 1, 'the lower limit')
    assert.deepEqual(await q.states(...ids), ['pending', 'blocked', 'blocked'])
  })

  test("a newer worker's limit stays while its report is missing", async ({ assert }) => {
    const app = await useLimitedApp(driver, OPTIONS)
    const q = new Client(app.store)
    SyncAccount.options = { limit: { key: byAccount, concurrency: 2 } }
    const { jobIds } = await SyncAccount.dispatchMany([1, 2, 3].map((n) => ({ account: 'a', n })))
    await app.work({ queues: ['other'] })
    await report(app, 'newer', { concurrency: 1 })
    await waitFor(async () => (await storedConcurrency(app)) === 1, 'the lower limit')

    await app.store.removeWorker('newer')
    await q.pass(300)
    assert.deepEqual(await q.states(...jobIds), ['pending', 'blocked', 'blocked'])
  })
})
