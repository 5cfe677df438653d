import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { QueueManager } from '../../index.ts'
import { byAccount, useLimitedApp } from './support.ts'
import { Client } from '../stores/conformance/client.ts'
import { limitOf } from '../stores/conformance/builders.ts'
import SyncAccount from '../fixtures/limits/sync_account.ts'
import { strictestLimits } from '../../src/limits/strictest.ts'
import type { KeyLimit } from '../../src/stores/contract/main.ts'
import { eachDriver, openGate, readLedger, WORKER_DRIVERS } from '../support/app/main.ts'

const OPTIONS = {
  jobs: ['limits/sync_account.ts'],
  queue: { worker: { stalledInterval: 50, shutdownTimeout: 0 } },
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
})

test.group('the strictest of two limits', () => {
  const rate = (max: number, perMs: number) => ({ rate: { max, perMs } })
  const ordered = { concurrency: 1, ordered: true, haltOnFailure: true }
  const CASES: [Partial<KeyLimit>, Partial<KeyLimit>, Partial<KeyLimit>][] = [
    [{ concurrency: 3 }, rate(5, 1000), { concurrency: 3, ...rate(5, 1000) }],
    [{ concurrency: 3 }, ordered, ordered],
    [rate(5, 1000), rate(100, 60_000), rate(100, 60_000)],
    [rate(10, 1000), rate(600, 60_000), rate(10, 1000)],
  ]

  test('is the same for both of their workers', ({ assert }) => {
    for (const [a, b, expected] of CASES.map((limits) => limits.map((one) => limitOf(one)))) {
      for (const [own, other] of [
        [a, b],
        [b, a],
      ]) {
        const limits = strictestLimits(new Map([['s', own]]), [{ limits: [['s', other]] }, {}])
        assert.deepEqual(limits.get('s'), expected)
      }
    }
  })
})
