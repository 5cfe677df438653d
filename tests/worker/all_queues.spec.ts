import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import Scripted from '../fixtures/jobs/scripted.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, openGate, readLedger, useApp } from '../support/app/main.ts'
import { SQL_DRIVERS, WORKER_DRIVERS } from '../support/app/main.ts'

const jobs = ['jobs/*.ts']
const queuesStarted = () => readLedger('started').map(({ queue }) => queue)

eachDriver('all queues', WORKER_DRIVERS, (driver) => {
  test('each gets its turn, and a paused one none', async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    for (const queue of ['a', 'b', 'c', 'paused']) {
      await Scripted.dispatchMany(Array(queue === 'a' ? 20 : 3).fill({})).toQueue(queue)
    }
    await app.store.setPaused('paused', true)
    await app.workOff({ allQueues: true })

    const order = queuesStarted()
    assert.lengthOf(order, 26)
    for (const at of [0, 3, 6]) assert.sameMembers(order.slice(at, at + 3), ['a', 'b', 'c'])
  })

  test('a backlog does not fill the prefetch ahead of other queues', async ({ assert }) => {
    const app = await useApp(driver, { jobs, queue: { worker: { prefetch: 59 } } })
    await Scripted.dispatchMany(Array(100).fill({}))
    await Scripted.dispatch({}).toQueue('small')
    await app.workOff({ allQueues: true })
    assert.isAtMost(queuesStarted().indexOf('small'), 30)
    assert.lengthOf(queuesStarted(), 101)
  })

  test('finds queues first used later, with signals lost: {$self}')
    .with([false, true])
    .run(async ({ assert }, deaf) => {
      const app = await useApp(driver, { jobs, queue: { worker: { idleDelay: deaf ? 50 : '1h' } } })
      if (deaf) app.store.subscribe = async () => () => {}
      await app.work({ allQueues: true, concurrency: 3, reserve: new Map([['urgent', 1]]) })

      await Scripted.dispatch({}).toQueue('later').in(100)
      await app.waitForEvents('finished')
      await Scripted.dispatchMany(Array(5).fill({ gate: 'end' })).toQueue('bulk')
      await app.waitForEvents('started', 3)
      await Scripted.dispatch({}).toQueue('urgent')
      await app.waitForEvents('finished', 2)
      assert.deepEqual(queuesStarted(), ['later', 'bulk', 'bulk', 'urgent'])
      assert.containSubset(await app.store.listWorkers(), [{ allQueues: true }])
      openGate('end')
    })

  test('stops when empty only after many queues, and one that a job first uses', async ({
    assert,
  }) => {
    const app = await useApp(driver, { jobs })
    app.store.subscribe = async () => () => {}
    for (let n = 0; n < 120; n++) await Scripted.dispatch({}).toQueue(`tenant ${n}`)
    await defineJob(() => Scripted.dispatch({}).toQueue('child').run()).dispatch({})
    await app.workOff({ allQueues: true, concurrency: 10 })
    assert.equal(new Set(queuesStarted()).size, 121)
  })
})

eachDriver('the queues with waiting jobs', SQL_DRIVERS, (driver) => {
  test('are listed as they come and go', async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    assert.isEmpty(await app.store.waitingQueues!())
    for (const queue of ['b', 'B', 'é']) await Scripted.dispatch({}).toQueue(queue)
    await Scripted.dispatch({}).toQueue("d'").in('1h')
    assert.sameMembers(await app.store.waitingQueues!(), ['b', 'B', 'é', "d'"])

    await app.workOff({ queues: ['b', 'é'] })
    for (const queue of ['a', 'c', 'cc']) await Scripted.dispatch({}).toQueue(queue)
    assert.sameMembers(await app.store.waitingQueues!(), ['a', 'B', 'c', 'cc', "d'"])
  })
})

eachDriver('naming queues', ['sqlite'], (driver) => {
  test('a pattern is one name, with a warning that says what to do', async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    await Scripted.dispatch({}).toQueue('*')
    await Scripted.dispatch({}).toQueue('mail-1')
    await app.workOff({ queues: ['*', 'mail-?', 'mail%', '{plain}'] })

    assert.deepEqual(queuesStarted(), ['*'])
    const warned = app.logs.filter(({ msg }) => msg.includes('--all-queues'))
    assert.deepEqual(
      warned.map(({ queue }) => queue),
      ['*', 'mail-?', 'mail%']
    )
  })

  test('--all-queues goes with neither --queue nor a full reserve', async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    await assert.rejects(() => app.work({ allQueues: true, queues: ['a'] }), /not both/)
    const reserve = new Map([['a', 1]])
    await assert.rejects(() => app.work({ allQueues: true, reserve }), /leave one/)

    await Scripted.dispatch({}).toQueue('mail')
    const worker = await app.spawnWorker(['--all-queues'])
    await waitFor(() => worker.output.includes('completed'), 'the job')
    assert.include(worker.output, 'Starting worker for all queues')
  })
})
