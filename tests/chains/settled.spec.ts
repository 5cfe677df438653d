import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { ChainJob, QueueManager } from '../../index.ts'
import { register, rejection, useChainApp, useWorkingApp } from './support.ts'
import { Batch, Echo, Join, Prepare, Tally } from '../fixtures/chains/steps.ts'
import { ALL_DRIVERS, eachDriver, readLedger, record, WORKER_DRIVERS } from '../support/app/main.ts'

eachDriver('settled blockers', ALL_DRIVERS, (driver) => {
  test('the step runs once all have ended, and learns how each did', async ({ assert }) => {
    await useWorkingApp(driver)
    const [done, gone] = await Echo.startMany(['done', 'gone'])
    await gone.result()
    await gone.delete()
    const broken = await Prepare.start({})
    const behind = await Join.start({}).after([broken])
    const late = await Echo.start('late').in('1h')
    const tally = await Tally.start({}).afterSettled([done, broken, behind, late, gone])

    await waitFor(
      () => tally.progress().then(({ running }) => running === 1),
      'one blocker to be left'
    )
    assert.deepEqual(await tally.progress(), { total: 5, completed: 1, failed: 3, running: 1 })
    const [step] = await tally.steps()
    assert.deepEqual([step.state, step.waitingFor], ['blocked', [late.id]])
    const { reason } = (await QueueManager.manage().job(tally.id))!
    assert.equal(reason, `It is waiting for chain "echo" (${late.id}) to end`)

    await late.cancel()
    assert.deepEqual(await tally.result(), [
      'completed done',
      'failed E_CARRIER',
      'failed E_CHAIN_FAILED',
      'cancelled E_CHAIN_CANCELLED',
      'failed E_CHAIN_NOT_FOUND',
    ])
    const [{ blockers }] = readLedger('tally')
    assert.deepEqual(blockers[0], {
      id: done.id,
      name: 'echo',
      status: 'completed',
      output: 'done',
    })
    assert.include(blockers[1].error, { name: 'TypeError', message: 'The carrier is down' })
    assert.include(blockers[4], { id: gone.id, name: null })
    assert.deepEqual(await tally.progress(), { total: 5, completed: 1, failed: 4, running: 0 })
  })

  test('work mid-chain and over nothing, and progress outlasts the step', async ({ assert }) => {
    await useWorkingApp(driver)
    const batch = await Batch.start({})
    const [none] = await Tally.startMany([{}]).afterSettled([])
    const goesOn = await Tally.start({ next: 'on' }).afterSettled([await Echo.start('a')])

    assert.deepEqual(await batch.result(), ['completed a', 'failed E_CARRIER'])
    assert.deepEqual(await batch.progress(), { total: 2, completed: 1, failed: 1, running: 0 })
    assert.deepEqual(await none.result(), [])
    assert.deepEqual(await none.progress(), { total: 0, completed: 0, failed: 0, running: 0 })
    assert.equal(await goesOn.result(), 'on')
    assert.include(await goesOn.progress(), { total: 1, completed: 1 })

    await goesOn.delete()
    assert.propertyVal(await rejection(goesOn.progress()), 'code', 'E_CHAIN_NOT_FOUND')
  })

  test('progress() counts for after() too, also once it has failed', async ({ assert }) => {
    await useWorkingApp(driver)
    const done = await Echo.start('done')
    const [first, second] = await Echo.startMany(['a', 'b']).in('1h')
    await done.result()
    const join = await Join.start({}).after([done, first, second])
    assert.deepEqual(await join.progress(), { total: 3, completed: 1, failed: 0, running: 2 })

    await first.cancel()
    await rejection(join.result())
    assert.deepEqual(await join.progress(), { total: 3, completed: 1, failed: 1, running: 1 })
  })
})

eachDriver('a settled step whose blocker is retried', WORKER_DRIVERS, (driver) => {
  test('after its release, waits again and spends nothing', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const manage = QueueManager.manage()
    const broken = await Prepare.start({})
    const tally = await Tally.start({}).afterSettled([broken]).toQueue('reports')
    await app.waitForState(tally.id, 'pending')

    await manage.pause('default')
    record('mended')
    await broken.retry()
    await app.work({ queues: ['reports'] })
    const waiting = await app.waitForState(tally.id, 'delayed')
    assert.deepEqual([waiting.attempts, waiting.errors, readLedger('tally')], [0, [], []])

    await manage.resume('default')
    assert.deepEqual(await tally.result(), ['completed mended'])
  })
})

eachDriver('settled blockers in one process', ['sync'], (driver) => {
  test('drain() runs the report after a failed part', async ({ assert }) => {
    await useChainApp(driver)
    using fake = QueueManager.fake()
    const batch = await Batch.start({})
    const { failed } = await fake.drain({ allowFailures: true })

    assert.containSubset(failed, [{ name: 'broken' }])
    fake.assertChain(Batch, { steps: [Batch, Tally], output: ['completed a', 'failed E_CARRIER'] })
    assert.include(await batch.progress(), { completed: 1, failed: 1 })
  })

  test('run() takes how each blocker ended', async ({ assert }) => {
    await useChainApp(driver)
    using fake = QueueManager.fake()
    const error = Object.assign(new Error('No'), { code: 'E_NO' })
    const settled = [
      { status: 'completed', output: 'a' },
      { status: 'failed', error },
      { status: 'cancelled' },
    ] as const
    const { output } = await fake.run(Tally, {}, { settled, carried: { requestId: 'r' } })
    assert.deepEqual(output, ['completed a', 'failed E_NO', 'cancelled E_CHAIN_CANCELLED'])

    const refusal = await rejection(fake.run(Tally, {}, { settled: ['a' as never] }))
    assert.include(refusal.message, 'settled[0]')
  })

  test('a step that was stored by after() before its class became settled', async ({ assert }) => {
    await useChainApp(driver)
    const tally = await Tally.start({}).after([await Echo.start('a')] as never)
    assert.deepEqual(await tally.result(), ['completed a'])
  })

  test('a wait for its own chain fails, and a bad list is refused', async ({ assert }) => {
    class Selfish extends ChainJob('selfish')<{ entry: true; input: {}; continueWith: Tally }> {
      async execute() {
        const own = await Selfish.find(this.context.chainId!)
        return this.continueWith(Tally, {}).afterSettled([own as never])
      }
    }
    await useChainApp(driver)
    register(Selfish)
    const selfish = await Selfish.start({})

    const { message } = await rejection(selfish.result())
    assert.include(message, 'out of afterSettled()')
    assert.throws(() => Tally.start({}).afterSettled(['id' as never]), /index 0 of afterSettled/)
  })
})
