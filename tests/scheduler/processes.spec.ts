import { test } from '@japa/runner'

import { Schedule } from '../../index.ts'
import Tick from '../fixtures/scheduler/jobs/tick.ts'
import { appRuntime } from '../../src/app/queue_service.ts'
import { defineJob } from '../support/app/define_job.ts'
import { waitFor } from '../support/wait.ts'
import { find, HOUR, jobsIn, makeDue, waitForRuns } from './support.ts'
import { sharedServerUrl, TcpProxy } from '../support/servers/main.ts'
import { eachDriver, fixture, readLedger, useApp, WORKER_DRIVERS } from '../support/app/main.ts'

const jobs = ['scheduler/jobs/*.ts']
const preloading = (name: string) => ({ preloads: [fixture(`scheduler/start/${name}.ts`)] })
const declaring = { jobs, ...preloading('scheduler') }

eachDriver('schedules across processes', WORKER_DRIVERS, (driver) => {
  test('three workers fire once a tick while one is killed', async ({ assert }) => {
    const queue = { worker: { stalledThreshold: '2s', stalledInterval: '500ms' } }
    const app = await useApp(driver, { ...declaring, queue })
    const env = { TICK_EVERY: '1s' }
    const [victim, ...survivors] = await Promise.all(
      [1, 2, 3].map(() => app.spawnWorker([], { env }))
    )

    const { nextRunAt, runCount } = await waitForRuns('awaited', 1)
    await waitFor(() => Date.now() >= +nextRunAt!, 'the next tick')
    await victim.stop('SIGKILL')
    const schedule = await waitForRuns('awaited', runCount + 4)
    await schedule.pause()

    const finished = async () => {
      const completed = await jobsIn(app, 'default', 'completed')
      return completed.length >= schedule.runCount && completed
    }
    await waitFor(finished, 'every run to complete')
    assert.deepEqual(await Promise.all(survivors.map((one) => one.stop())), [0, 0])

    // A starved machine may merge ticks into one catch-up run, but no tick may have two jobs.
    const [{ counts }] = await app.store.countJobs({ cap: null })
    const created = await jobsIn(app, 'default', 'completed')
    const ticks = created.map(({ createdAt }) =>
      Math.floor((createdAt - +schedule.createdAt) / 1000)
    )
    ticks.sort((a, b) => a - b)
    assert.equal(counts.completed + counts.pending + counts.active, schedule.runCount)
    assert.isTrue(
      ticks.every((tick, index) => tick > index),
      `ticks: ${ticks}`
    )
    assert.isAbove(+schedule.nextRunAt! - +schedule.createdAt, schedule.runCount * 1000)
    assert.equal((+schedule.nextRunAt! - +schedule.createdAt) % 1000, 0)
    assert.equal(new Set(readLedger('tick').map(({ jobId }) => jobId)).size, schedule.runCount)
  })
})

eachDriver('who declares schedules', ['sqlite'], (driver) => {
  test('the web server and a worker do, and a restart changes nothing', async ({ assert }) => {
    const app = await useApp(driver, declaring)
    const listed = await app.ace(['queue:scheduler:list'])
    assert.deepEqual([listed.code, listed.stdout.trim()], [0, 'No schedules found'])
    assert.isEmpty(await Schedule.list())

    const { child } = await app.serve()
    const schedule = await waitFor(() => Schedule.find('awaited'), 'the declaration')
    await child.stop()
    await schedule.pause()
    const dueAt = await makeDue('awaited', -HOUR)

    const { code } = await app.ace(['queue:work', '--stop-when-empty'])
    const after = await find('awaited')
    assert.deepEqual([code, after.status, +after.nextRunAt!], [0, 'paused', dueAt])
  })

  test('a worker that stops when empty first declares those not awaited', async ({ assert }) => {
    const app = await useApp(driver, { jobs, ...preloading('unawaited') })
    await Tick.schedule({ label: 'of the last deploy' }).id('unawaited').every('1d')
    await makeDue('unawaited')

    const { code, output } = await app.ace(['queue:work', '--stop-when-empty'])
    assert.equal(code, 0, output)
    assert.deepEqual(
      readLedger('tick').map(({ label }) => label),
      ['second']
    )
  })

  test('a bad declaration stops the app from starting', async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    const { code, output } = await app.ace(['queue:work'], { spec: preloading('misspelt') })
    assert.equal(code, 1)
    assert.include(output, 'Europe/Pariss')
  })

  test('held declarations wait for the tables, until the app closes', async ({ assert }) => {
    const app = await useApp(driver, { ...declaring, migrate: false })
    const { schedules } = appRuntime()
    const declared = schedules.declareHeld()
    await schedules.tried()
    assert.match(JSON.stringify(app.logs), /migration:run.*cannot declare its schedules/)

    await app.migrate()
    await declared
    assert.isNotNull(await Schedule.find('awaited'))

    await app.db.connection().schema.dropTable('queue_schedules')
    await schedules.holdDuring(async () => void (await Tick.schedule({ label: '' }).every('1h')))
    const hopeless = schedules.declareHeld()
    await schedules.close()
    await hopeless
  })

  test('a held declaration does not undo a later one of its id', async ({ assert }) => {
    await useApp(driver, declaring)
    await defineJob(() => {})
      .schedule({})
      .id('awaited')
      .every('7d')

    await appRuntime().schedules.declareHeld()
    const schedule = await Schedule.find('awaited')
    assert.equal(schedule?.everyMs, 7 * 24 * HOUR)
  })
})

eachDriver('schedules on sync', ['sync'], (driver) => {
  test('queue:work fires those of its own memory', async ({ assert }) => {
    const app = await useApp(driver, declaring)
    const worker = await app.spawnWorker([], { env: { TICK_EVERY: '50ms' } })
    const ticks = await app.waitForEvents('tick', 3)
    assert.deepInclude(ticks[0], { pid: worker.pid, label: 'preload' })
    assert.equal(await worker.stop(), 0)
  })
})

eachDriver('schedules in an outage', ['redis'], (driver) => {
  test('a worker that starts while the store is down declares and fires later', async ({
    assert,
    cleanup,
  }) => {
    const app = await useApp(driver, declaring)
    const { port } = new URL(await sharedServerUrl('redis'))
    const proxy = await TcpProxy.start({ port: Number(port) })
    cleanup(() => proxy.close())
    await proxy.refuse()

    const spec = { redis: { ...app.spec.redis!, port: proxy.port } }
    const worker = app.spawn(['queue:work'], { spec, env: { TICK_EVERY: '50ms' } })
    await worker.waitForOutput('cannot declare its schedules')
    await proxy.restore()
    const [first] = await app.waitForEvents('tick', 2)
    assert.equal(first.pid, worker.pid)
  })
})
