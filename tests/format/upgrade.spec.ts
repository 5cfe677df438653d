import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { register } from '../chains/support.ts'
import { dumpsOf, loadDump } from './dump_files.ts'
import Report from '../fixtures/format/report.ts'
import { defineJob } from '../support/app/define_job.ts'
import SyncAccount from '../fixtures/limits/sync_account.ts'
import { HOUR, workerReport } from '../stores/conformance/builders.ts'
import { ChainJob, QueueManager, Schedule } from '../../index.ts'
import { byAccount, refusal, useLimitedApp } from '../limits/support.ts'
import { eachDriver, openGate, readLedger, WORKER_DRIVERS } from '../support/app/main.ts'

const REFUSED = /^E_FEATURE_NEEDS_UPGRADE: .*a limit or debounce.*"node ace queue:upgrade"/

eachDriver('from format 1 to 2', WORKER_DRIVERS, (driver, group) => {
  group.each.teardown(() => void (SyncAccount.options = {}))

  async function useFormat1() {
    const app = await useLimitedApp(driver, {
      jobs: ['format/*.ts', 'limits/sync_account.ts'],
      queue: { worker: { stalledInterval: 100 } },
      lucid: true,
      migrate: false,
    })
    await loadDump(
      app,
      dumpsOf(driver).find((file) => file.includes('-1.'))!
    )
    return app
  }

  test('workers keep running through the upgrade, and then keep limits', async ({ assert }) => {
    const app = await useFormat1()
    SyncAccount.options = { limit: { key: byAccount, ordered: true } }
    const sync = (n: number) => SyncAccount.dispatch({ account: 'a', n, gate: 'open' })
    const child = await app.spawnWorker([], { env: { LIMIT: '{"ordered":true}' } })
    await app.work()
    assert.include(child.output, 'queue:upgrade')

    assert.match(await refusal(sync(0)), REFUSED)
    assert.match(
      await refusal(Report.dispatch({ label: '' }).debounce({ id: 1, wait: 1 })),
      REFUSED
    )
    assert.deepEqual(await QueueManager.manage().keys(), { keys: [], partial: false })

    const sent: string[] = []
    const live = () => readLedger('ran').filter(({ label }) => String(label).startsWith('live'))
    await app.store.heartbeat({ ...workerReport('of 0.7.0'), pid: 70 }, HOUR, [])
    const upgrade = app.spawn(['queue:upgrade'])
    while (upgrade.isAlive) {
      const label = `live ${sent.length}`
      await Report.dispatch({ label })
      await waitFor(() => live().length > sent.length, `"${label}" to run`)
      sent.push(label)
    }
    assert.equal(await upgrade.exited, 0)
    assert.match(upgrade.output, /: upgraded to format 2\n/)
    assert.deepEqual(upgrade.output.match(/worker \d+(?= .* older release)/g), ['worker 70'])

    for (const n of [1, 2, 3]) await sync(n)
    await app.waitForEvents('start')
    const { keys } = await QueueManager.manage().keys()
    assert.containSubset(keys, [{ key: 'a', waiting: 2 }])
    openGate('open')
    await app.waitForEvents('end', 3)
    assert.deepEqual(
      readLedger('end').map(({ n }) => n),
      [1, 2, 3]
    )
    assert.deepEqual(
      live().map(({ label }) => label),
      sent
    )
    assert.isEmpty([...app.logs, ...child.logs].filter(({ level }) => level >= 50))
    assert.notProperty(await app.store.upgrade(() => {}), 'raisedFormat')
  })

  test('code with a limit that is deployed too early loses no work', async ({ assert }) => {
    const app = await useFormat1()
    const runs: string[] = []
    const limit = { concurrency: 1 }
    class Last extends ChainJob('last')<{ input: {}; output: string }> {
      static options = { limit }
      async execute() {
        return String(runs.push('step'))
      }
    }
    class First extends ChainJob('first')<{ entry: true; input: {}; continueWith: Last }> {
      static options = { maxRetries: 0 }
      async execute() {
        return this.continueWith(Last, {})
      }
    }
    for (const step of [First, Last]) register(step)
    const Limited = defineJob(({ payload }) => runs.push(payload))
    await Limited.dispatch('stored before')
    Limited.options = { ...Limited.options, limit }
    await Limited.schedule('scheduled').id('limited').every(50).limit(1)
    const chain = await First.start({})

    await app.work()
    await waitFor(() => runs.includes('stored before'), 'the job that was already stored')
    const { id } = await app.waitForState(chain.id, 'failed')
    assert.equal((await QueueManager.manage().job(id))!.lastError?.code, 'E_FEATURE_NEEDS_UPGRADE')
    const isPutOff = (log: any) => log.scheduleId === 'limited'
    const { err } = await waitFor(() => app.logs.find(isPutOff), 'the tick to be put off')
    assert.equal(err.code, 'E_FEATURE_NEEDS_UPGRADE')
    const schedule = (await Schedule.find('limited'))!
    assert.equal(schedule.runCount, 0)

    await app.store.upgrade(() => {})
    await QueueManager.manage().retry(id)
    await schedule.trigger()
    await waitFor(() => runs.length === 3, 'the step and the scheduled run')
    assert.sameMembers(runs, ['stored before', 'scheduled', 'step'])
  })

  test('an encrypted job, which 0.7.0 could not read, waits for the upgrade', async ({
    assert,
  }) => {
    const app = await useFormat1()
    const seen: unknown[] = []
    const Pay = defineJob(({ payload }) => seen.push(payload), { encrypt: true })
    assert.match(await refusal(Pay.dispatch('early')), /^E_FEATURE_NEEDS_UPGRADE: .*encrypt/)

    await app.store.upgrade(() => {})
    await Pay.dispatch('late').toQueue('payments')
    await app.workOff({ queues: ['payments'] })
    assert.deepEqual(seen, ['late'])
  })

  if (driver === 'redis') return

  test("a refusal leaves the app's transaction usable", async ({ assert }) => {
    const app = await useFormat1()
    const Limited = defineJob(() => {}, { limit: { concurrency: 1 } })
    const { jobId } = await app.db.transaction(async (trx) => {
      assert.match(await refusal(Limited.dispatch({}).useTransaction(trx)), REFUSED)
      return Report.dispatch({ label: 'after' }).useTransaction(trx)
    })
    assert.containSubset(await app.store.getJob(jobId), { state: 'pending' })
    const { jobs } = await QueueManager.manage().jobs({ name: Limited.options.name })
    assert.isEmpty(jobs)
  })
})
