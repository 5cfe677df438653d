import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { Client } from '../stores/conformance/client.ts'
import { inEnvironment } from '../support/app/environment.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, useApp, WORKER_DRIVERS, type TestApp } from '../support/app/main.ts'

const commands = (app: TestApp) =>
  app.logs.flatMap(({ msg }) => /no live worker\. Run: (.*)/.exec(msg)?.[1] ?? [])

eachDriver('a queue with no worker', WORKER_DRIVERS, (driver) => {
  test('is named once by the process that dispatches to it', async ({ assert, cleanup }) => {
    inEnvironment('development', cleanup)
    const app = await useApp(driver, { lucid: true })
    const Idle = defineJob(() => {})
    await app.work()

    await Idle.dispatch({})
    await Idle.dispatch({}).toQueue('inline').with('sync')
    await Promise.all([Idle.dispatch({}).toQueue('mail'), Idle.dispatch({}).toQueue('mail')])
    await app.db.transaction((trx) => Idle.dispatch({}).toQueue("it's").useTransaction(trx).run())
    await app.runtime.unserved!.idle()
    await app.runtime.unserved!.survey(app.runtime.backend(), [])

    assert.sameMembers(commands(app), [
      'node ace queue:work --queue=mail',
      `node ace queue:work --queue='it'\\''s'`,
    ])
  })
})

eachDriver('a queue with no worker, by environment', ['sqlite'], (driver) => {
  test('is named by a worker of other queues, with its adapter', async ({ assert, cleanup }) => {
    inEnvironment('development', cleanup)
    const app = await useApp(driver, { queue: { queues: { reports: { adapter: 'sync' } } } })
    const q = new Client(app.store)
    await q.add({ queue: 'reports' })
    await q.add({ queue: 'paused' })
    await app.store.setPaused('paused', true)

    await app.work()
    await waitFor(() => commands(app).length > 0, 'the warning')
    assert.deepEqual(commands(app), ['node ace queue:work --queue=reports --adapter=database'])
  })

  test('costs a dispatch no call in production', async ({ assert, cleanup }) => {
    inEnvironment('production', cleanup)
    const app = await useApp(driver)
    let lists = 0
    const { store } = app
    const listWorkers = store.listWorkers.bind(store)
    store.listWorkers = () => (lists++, listWorkers())

    await defineJob(() => {}).dispatch({})
    await app.app.terminate()
    assert.equal(lists, 0)
    assert.isEmpty(commands(app))
  })
})
