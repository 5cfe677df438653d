import { test } from '@japa/runner'

import { find } from './support.ts'
import { Schedule } from '../../index.ts'
import Tick from '../fixtures/scheduler/jobs/tick.ts'
import { defineJob } from '../support/app/define_job.ts'
import Elsewhere from '../fixtures/scheduler/elsewhere.ts'
import { eachDriver, useApp, type TestApp } from '../support/app/main.ts'
import List from '../../commands/queue_scheduler_list.ts'
import Clear from '../../commands/queue_scheduler_clear.ts'
import Remove from '../../commands/queue_scheduler_remove.ts'

const jobs = ['scheduler/jobs/*.ts']

/** In this process, which is far quicker than a child. */
async function run(app: TestApp, Command: any, args: string[] = []) {
  const ace = await app.app.container.make('ace')
  ace.ui.switchMode('raw')
  ace.ui.logger.flushLogs()
  const command = await ace.create(Command, args)
  await command.exec()
  const logs = ace.ui.logger.getLogs()
  const stdout = logs.filter(({ stream }) => stream === 'stdout').map(({ message }) => message)
  const output = logs.map(({ message }) => message).join('\n')
  return { code: command.exitCode, output, json: () => JSON.parse(stdout.join('\n')) }
}

eachDriver('scheduler commands', ['sqlite'], (driver) => {
  test('list shows runs, and flags a lost class and a broken record', async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    await Tick.schedule({ label: '\x1b[2J' }).id('nightly\u202e').cron('0 3 * * *')
    await defineJob(() => {}, { name: 'Gone' })
      .schedule({})
      .every('90m')
    await find('Gone').then((schedule) => schedule.pause())
    await app.store.saveSchedule({ id: 'torn', revision: 'r', dueAt: null, definition: '{' }, null)
    const nightly = await find('nightly\u202e')
    await nightly.trigger()

    const { code, output } = await app.ace(['queue:scheduler:list'])
    const times = `${nightly.nextRunAt!.toISOString()} +${nightly.lastRunAt!.toISOString()}`
    assert.equal(code, 0)
    assert.match(
      output,
      /Gone +Gone +Every 1 hour 30 minutes +paused +0 +never +job class not found/
    )
    assert.match(
      output,
      new RegExp(`nightly\\\\u202e +Tick +0 3 .*UTC.: At 03:00 +active +1 +${times}\n`)
    )
    assert.include(output, 'The stored schedule "torn" cannot be read')

    const { json } = await run(app, List, ['--json', '--status=active'])
    assert.containsSubset(json(), {
      schedules: [{ payload: { label: '\x1b[2J' }, runCount: 1, jobMissing: false }],
      unreadable: [{ id: 'torn' }],
    })
    assert.lengthOf(json().schedules, 1)
  })

  test('an unknown status, adapter or id is an error', async ({ assert }) => {
    const app = await useApp(driver)
    for (const [Command, args, message] of [
      [List, ['--status=stopped'], '"active" or "paused"'],
      [List, ['--adapter=nope'], 'nope'],
      [Remove, ['nope'], 'There is no schedule "nope"'],
    ] as const) {
      const { code, output } = await run(app, Command, [...args])
      assert.equal(code, 1)
      assert.include(output, message)
    }
  })

  test('remove and clear delete, broken records too', async ({ assert }) => {
    const app = await useApp(driver)
    for (const id of ['007', 'b', 'c']) await Tick.schedule({ label: id }).id(id).every('1h')
    await app.store.saveSchedule({ id: 'torn', revision: 'r', dueAt: null, definition: '{' }, null)

    const removed = await run(app, Remove, ['007', '--json'])
    assert.deepEqual(removed.json(), { removed: [{ id: '007', adapter: 'database' }] })
    assert.deepInclude(await run(app, Clear), { code: 0, output: 'Removed 3 schedules' })
    assert.isEmpty(await app.store.listSchedules())
  })

  test('in production they need a confirmation or --force', async ({ assert }) => {
    const app = await useApp(driver)
    await Tick.schedule({ label: 'kept' }).every('1h')
    const env = { NODE_ENV: 'production' }

    const refusals = await Promise.all([
      app.ace(['queue:scheduler:remove', 'Tick'], { env }),
      app.ace(['queue:scheduler:clear'], { env }),
    ])
    for (const { code, output } of refusals)
      assert.deepEqual([code, /--force/.test(output)], [1, true])
    assert.lengthOf(await Schedule.list(), 1)

    await app.ace(['queue:scheduler:clear', '--force'], { env })
    assert.isEmpty(await Schedule.list())
  })
})

eachDriver('scheduler commands on two adapters', ['redis'], (driver) => {
  test('they cover the adapters in use, or the one named', async ({ assert }) => {
    const app = await useApp(driver, { lucid: true, jobs: ['scheduler/elsewhere.ts'] })
    await Tick.schedule({ label: 'here' }).every('1h')
    await Elsewhere.schedule(null).every('1h')

    const { output } = await run(app, List)
    assert.match(output, /Tick +redis[^]*Elsewhere +database/)
    const { json } = await run(app, Clear, ['--adapter=database', '--json'])
    assert.deepEqual(json(), { removed: [{ id: 'Elsewhere', adapter: 'database' }] })
    assert.lengthOf(await Schedule.list(), 1)
  })
})
