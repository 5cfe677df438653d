import { test } from '@japa/runner'

import { Job, QueueManager } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'
import Invoice from '../fixtures/scheduler/inherited/invoice.ts'
import { find, fireDue, HOUR, jobsIn, makeDue } from './support.ts'
import { eachDriver, useApp, WORKER_DRIVERS, type TestApp } from '../support/app/main.ts'

const warningsOf = (app: TestApp) =>
  app.logs.filter((line) => line.scheduleId).map(({ msg }) => msg)

async function runsAfterTick(app: TestApp, id: string, agoMs = HOUR / 2): Promise<number> {
  await makeDue(id, agoMs)
  await fireDue(app)
  return find(id).then(({ runCount }) => runCount)
}

eachDriver('a schedule whose class is gone', WORKER_DRIVERS, (driver) => {
  test('makes one job, says so once, and goes on when the class is back', async ({ assert }) => {
    const app = await useApp(driver, { queue: { worker: { idleDelay: '10m' } } })
    const Renamed = class extends Job {
      static options = { name: `Renamed on ${driver}` }
      async execute() {}
    }
    await Renamed.schedule({}).id('old').every('1h')
    for (let tick = 0; tick < 3; tick++) assert.equal(await runsAfterTick(app, 'old'), 1)
    assert.isAbove(await find('old').then(({ nextRunAt }) => +nextRunAt!), Date.now())
    assert.lengthOf(await jobsIn(app, 'default'), 1)
    assert.lengthOf(warningsOf(app), 1)
    assert.match(warningsOf(app)[0], /no job class "Renamed on .*queue:scheduler:remove "old"/)

    // In a deploy, the worker that lacks the class leaves a fresh tick to one that has it.
    assert.equal(await runsAfterTick(app, 'old', 0), 1)
    app.runtime.registry.adopt(Renamed)
    await fireDue(app)
    assert.lengthOf(await jobsIn(app, 'default'), 2)
  })
})

eachDriver('left-over schedules', ['redis'], (driver) => {
  test('a worker that has not loaded a class yet looks for it first', async ({ assert }) => {
    const queue = { autoLoadJobs: false, slices: [{ name: 'idle', queue: 'idle', jobs: [] }] }
    const app = await useApp(driver, { jobs: ['scheduler/jobs/*.ts'], queue })
    const tick = { id: 'tick', name: 'Tick', payload: {}, everyMs: HOUR, timezone: 'UTC' }
    await QueueManager.use().upsertSchedule(tick)

    for (let round = 0; round < 2; round++) {
      await makeDue('tick', HOUR / 2)
      const { output } = await app.ace(['queue:work', '--slice=idle', '--stop-when-empty'])
      assert.notInclude(output, 'no job class')
    }
    assert.lengthOf(await jobsIn(app, 'default'), 2)
  })

  test("one under a name that its class inherited gives way to the class's own", async ({
    assert,
  }) => {
    const app = await useApp(driver, { jobs: ['scheduler/inherited/*.ts'] })
    const old = { id: 'billing', name: 'billing', payload: null, everyMs: HOUR, timezone: 'UTC' }
    await QueueManager.use().upsertSchedule(old)
    await Invoice.schedule(null).every('1h')

    assert.equal(await runsAfterTick(app, 'billing'), 0)
    assert.match(warningsOf(app).join(), /"billing" has become "Invoice"/)
  })

  test('the copy on an adapter that its job has left makes no jobs', async ({ assert }) => {
    const app = await useApp(driver, { lucid: true })
    const database = QueueManager.use('database')
    const Before = defineJob(() => {}, { name: 'Moved', adapter: 'database' })
    await Before.schedule({}).every('1h')
    const After = defineJob(() => {}, { name: 'Moved' })
    const sizeAfterTick = async () => {
      await database.updateSchedule('Moved', { nextRunAt: new Date(Date.now() - HOUR / 2) })
      await fireDue(app, 'database')
      return database.size()
    }

    assert.equal(await sizeAfterTick(), 1)
    await After.schedule({}).every('1h')
    assert.equal(await sizeAfterTick(), 1)
    assert.match(warningsOf(app).join(), /queue:scheduler:remove "Moved" --adapter=database/)
    assert.equal(await runsAfterTick(app, 'Moved'), 1)
  })
})
