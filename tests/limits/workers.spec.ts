import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { QueueCheck } from '../../src/telemetry/health.ts'
import { defineJob } from '../support/app/define_job.ts'
import { byAccount, useLimitedApp } from './support.ts'
import { Client } from '../stores/conformance/client.ts'
import { keyed, ORDERED } from '../stores/conformance/builders.ts'
import EditPost from '../fixtures/limits/edit_post.ts'
import SyncAccount from '../fixtures/limits/sync_account.ts'
import { eachDriver, openGate, readLedger, WORKER_DRIVERS } from '../support/app/main.ts'

const JOBS = ['limits/sync_account.ts']
const OFTEN_MAINTAINED = {
  jobs: JOBS,
  queue: { worker: { stalledInterval: 50, shutdownTimeout: 0 } },
}
const withLimit = (limit: object | false) => ({ env: { LIMIT: JSON.stringify(limit) } })
const numbers = (event: string) => readLedger(event).map(({ n }) => n)

/** The fixture's class in this process, as the web server of that deploy has it. */
function deploy(limit: object | false) {
  SyncAccount.options = { limit: limit && { key: byAccount, ...limit } }
}

eachDriver('limits and workers', WORKER_DRIVERS, (driver, group) => {
  group.each.teardown(() => deploy(false))

  test('order holds through a shutdown and a crash', async ({ assert }) => {
    const worker = { stalledThreshold: 1500, stalledInterval: 100, shutdownTimeout: 0 }
    const app = await useLimitedApp(driver, { jobs: JOBS, queue: { worker } })
    deploy({ ordered: true })
    await SyncAccount.dispatchMany([1, 2, 3].map((n) => ({ account: 'a', n, gate: `g${n}` })))
    openGate('g1')
    openGate('g3')

    for (const [index, signal] of (['SIGTERM', 'SIGKILL'] as const).entries()) {
      const child = await app.spawnWorker([], withLimit({ ordered: true }))
      await app.waitForEvents('start', index + 2)
      await child.stop(signal)
    }
    openGate('g2')
    await app.workOff()
    assert.deepEqual(numbers('start'), [1, 2, 2, 2, 3])
  })

  test('a deploy that adds, raises, lowers or drops a limit reaches the waiting jobs', async ({
    assert,
  }) => {
    const app = await useLimitedApp(driver, {
      jobs: JOBS,
      queue: { worker: { shutdownTimeout: 0 } },
    })
    await SyncAccount.dispatchMany([1, 2, 3, 4, 5].map((n) => ({ account: 'a', n, gate: 'open' })))

    for (const concurrency of [2, 4, 1, 5]) {
      deploy(concurrency < 5 && { concurrency })
      const before = readLedger('start').length
      const worker = await app.work()
      const counts = () => app.store.countJobs({ cap: null }).then(([one]) => one.counts)
      await app.waitForEvents('start', before + concurrency)
      const restWaits = () => counts().then(({ blocked }) => blocked === 5 - concurrency)
      await waitFor(restWaits, 'the rest to wait')
      assert.containSubset(await counts(), { active: concurrency, pending: 0 })
      assert.lengthOf(readLedger('start'), before + concurrency)
      await worker.stop()
    }
  })

  test('a limit that was dropped does not come back with delayed jobs', async ({ assert }) => {
    const app = await useLimitedApp(driver, OFTEN_MAINTAINED)
    deploy({ ordered: true })
    const payloads = [1, 2, 3].map((n) => ({ account: 'a', n, gate: 'open' }))
    const { jobIds } = await SyncAccount.dispatchMany(payloads).in('1h')
    await new Client(app.store).pass(200)

    deploy(false)
    await app.work()
    await app.store.changeJobs(jobIds, { type: 'runNow' })
    await app.waitForEvents('start', 3)
    assert.sameMembers(numbers('start'), [1, 2, 3])
  })

  test('a worker leaves a limit that was added after it started', async ({ assert }) => {
    const app = await useLimitedApp(driver, OFTEN_MAINTAINED)
    deploy(false)
    await app.work()

    const q = new Client(app.store)
    const payload = JSON.stringify({ account: 'a', n: 1, gate: 'open' })
    const ids = await q.addMany(2, { name: 'SyncAccount', payload, ...keyed(ORDERED) })
    await app.waitForEvents('start', 1)
    await q.pass(300)
    assert.deepEqual(await q.states(...ids), ['active', 'blocked'])
  })

  test('a worker that stops when empty waits for a rate and a debounce, not a halt', async ({
    assert,
  }) => {
    const app = await useLimitedApp(driver)
    const runs: string[] = []
    const run = ({ payload }: any) => runs.push(payload)
    const fail = () => Promise.reject(new Error('Broken'))
    const halting = { ordered: true, haltOnFailure: true }
    await defineJob(run, { limit: { rate: { max: 1, per: 100 } } }).dispatchMany(['a', 'b', 'c'])
    await defineJob(run, { limit: { rate: { max: 1, per: '1h' } } }).dispatchMany(['d', 'never'])
    await defineJob(run).dispatch('e').debounce({ id: 1, wait: 400 })
    const { jobIds } = await defineJob(fail, { limit: halting, maxRetries: 0 }).dispatchMany([1, 2])

    await app.workOff()
    assert.sameMembers(runs, ['a', 'b', 'c', 'd', 'e'])
    assert.isTrue(app.logs.some(({ msg }) => /^Stopping while 1 job\(s\) wait for/.test(msg)))

    const halted = `which is halted by the failed job ${jobIds[0]}`
    await app.work()
    assert.containSubset(await new QueueCheck().run(), { status: 'warning' })
    const health = await new QueueCheck('default').run()
    assert.include(health.message, halted)
    if (driver !== 'sqlite') return
    const status = await app.ace(['queue:status'])
    assert.include(status.stdout, halted)
    const inspected = await app.ace(['queue:inspect', jobIds[1]])
    assert.include(inspected.stdout, halted)
  })

  test('of debounced dispatches from several processes, a last one runs last', async ({
    assert,
  }) => {
    const app = await useLimitedApp(driver, {
      jobs: ['limits/{edit_post,reindex}.ts'],
      lucid: true,
    })
    await EditPost.dispatchMany([{ edits: 30 }, { edits: 30 }])
    await Promise.all([1, 2].map(() => app.spawnWorker(['--concurrency=1'])))
    await app.work({ queues: ['search'] })
    await app.waitForEvents('ready', 2)
    openGate('edit')
    await app.waitForEvents('edited', 2)

    const isEmpty = () => app.store.countJobs({ cap: 1 }).then((queues) => queues.length === 0)
    await waitFor(isEmpty, 'an empty store')
    assert.equal(readLedger('indexed').at(-1)!.edit, 30)
    assert.lengthOf(readLedger('ready'), 2)
  })

  test("a tenant's backlog does not hold up another's first job", async ({ assert }) => {
    const app = await useLimitedApp(driver)
    const runs: string[] = []
    const Sync = defineJob(({ payload }) => runs.push(payload.account), {
      limit: { key: byAccount, concurrency: 2 },
    })
    await Sync.dispatchMany(Array(2000).fill({ account: 'large' }))
    await Sync.dispatch({ account: 'small' })

    await app.work({ concurrency: 1 })
    await waitFor(() => runs.includes('small'), 'the small tenant')
    assert.equal(runs.indexOf('small'), 2)
  })
})

eachDriver('order and transactions', ['postgres', 'mysql'], (driver) => {
  test('a job has no place until its transaction commits', async ({ assert }) => {
    const app = await useLimitedApp(driver)
    const runs: string[] = []
    const Sync = defineJob(({ payload }) => runs.push(payload), { limit: { ordered: true } })
    await app.work()

    const slow = await app.db.transaction()
    await Sync.dispatch('slow').useTransaction(slow)
    await app.db.transaction((trx) => Sync.dispatch('quick').useTransaction(trx).run())
    await waitFor(() => runs.length === 1, 'the job that committed')
    await slow.commit()
    await waitFor(() => runs.length === 2, 'the other')
    assert.deepEqual(runs, ['quick', 'slow'])
  })
})
