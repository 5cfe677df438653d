import { test } from '@japa/runner'
import { HealthChecks } from '@adonisjs/core/health'

import { waitFor } from '../support/wait.ts'
import { QueueCheck } from '../../src/telemetry/health.ts'
import { HOUR, workerReport } from '../stores/conformance/builders.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, useApp, WORKER_DRIVERS } from '../support/app/main.ts'
import { sharedServerUrl, TcpProxy } from '../support/servers/main.ts'

async function verdict(check: QueueCheck): Promise<string> {
  const { status, message } = await check.run()
  return `${status}: ${message}`
}

eachDriver('QueueCheck', WORKER_DRIVERS, (driver) => {
  test('asks for a live worker on each named queue', async ({ assert }) => {
    const app = await useApp(driver)
    const checks = new HealthChecks().register([new QueueCheck(['default', 'mail'])])
    await app.work()
    assert.containSubset(await checks.run(), {
      isHealthy: false,
      checks: [
        { message: 'The queue "mail" has no live worker (run: node ace queue:work --queue=mail)' },
      ],
    })

    const mailWorker = await app.work({ queues: ['mail'] })
    assert.containSubset(await checks.run(), {
      isHealthy: true,
      checks: [{ meta: { queues: [{ queue: 'mail', workers: 1, depth: 0 }] } }],
    })
    await mailWorker.stop()
    assert.containSubset(await checks.run(), { isHealthy: false })
  })

  test('warns and fails on depth and wait, but a paused queue only warns', async ({ assert }) => {
    const app = await useApp(driver)
    const depth = (warn: number, fail: number) =>
      verdict(new QueueCheck().warnWhenDepthExceeds(warn).failWhenDepthExceeds(fail))
    const wait = (warn: string, fail: string) =>
      verdict(new QueueCheck().warnWhenWaitExceeds(warn).failWhenWaitExceeds(fail))
    const Idle = defineJob(() => {})
    await Idle.dispatchMany(Array(1200).fill({}))
    await Idle.dispatch({}).in('1h')

    assert.equal(
      await depth(1200, 1200),
      'warning: The queue "default" has waiting jobs and no live worker (run: node ace queue:work --queue=default)'
    )
    await app.store.heartbeat({ ...workerReport('all', 'other'), allQueues: true }, HOUR, [])
    assert.equal(await depth(1200, 1200), 'ok: The queue is healthy')
    assert.equal(
      await depth(1199, 1500),
      'warning: The queue "default" has 1200 pending jobs, above the threshold of 1199'
    )
    assert.match(await depth(1, 1100), /^error: .* above the threshold of 1100$/)
    assert.match(await wait('1h', '2h'), /^ok/)
    await waitFor(async () => /^warning: .* has waited/.test(await wait('5ms', '1h')), 'a warning')
    assert.match(await wait('1ms', '5ms'), /^error: .* above the threshold of 5ms$/)

    await app.store.setPaused('default', true)
    assert.equal(await depth(1, 1), 'warning: The queue "default" is paused')
  })
})

eachDriver('QueueCheck in an outage', ['postgres', 'redis'], (driver) => {
  test('fails while the store is silent, and recovers', async ({ assert, cleanup }) => {
    const url = new URL(await sharedServerUrl(driver))
    const proxy = await TcpProxy.start({ port: Number(url.port) })
    cleanup(() => proxy.close())
    url.port = String(proxy.port)
    await useApp(driver, { url: url.href })
    const check = new QueueCheck()
    assert.match(await verdict(check), /^ok/)

    proxy.blackHole()
    assert.match(await verdict(check), /^error: Cannot read the queue's store/)
    proxy.cut()
    await proxy.restore()
    await waitFor(async () => /^ok/.test(await verdict(check)), 'the check to pass')
  })
})

eachDriver('QueueCheck and the config', ['sqlite'], (driver) => {
  test("follows a queue's adapter, and sync needs no worker", async ({ assert }) => {
    await useApp(driver, { queue: { queues: { inline: { adapter: 'sync' } } } })

    assert.match(await verdict(new QueueCheck('inline')), /^ok/)
    assert.match(await verdict(new QueueCheck('default').with('sync')), /^ok/)
    assert.match(await verdict(new QueueCheck('inline').with('database')), /no live worker/)
    assert.match(await verdict(new QueueCheck().with('misspelt')), /^error: .*"misspelt"/)
  })

  test('names the command that creates missing tables', async ({ assert }) => {
    await useApp(driver, { migrate: false })

    assert.match(await verdict(new QueueCheck()), /^error: .*migration:run/)
  })

  test('refuses bad thresholds', ({ assert }) => {
    assert.throws(() => new QueueCheck('a,b'), /Invalid queue of QueueCheck/)
    assert.throws(() => new QueueCheck().failWhenDepthExceeds(-1), /failWhenDepthExceeds/)
    assert.throws(() => new QueueCheck().warnWhenWaitExceeds('soon'), /warnWhenWaitExceeds/)
  })
})
