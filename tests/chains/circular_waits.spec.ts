import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { Client } from '../stores/conformance/client.ts'
import { CircularWaits } from '../../src/worker/circular_waits.ts'
import { blockedBy, continueWith } from '../stores/conformance/builders.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, useApp, WORKER_DRIVERS } from '../support/app/main.ts'

/** Stores what two workers store when neither sees the other's step. */
async function circle(q: Client, length: number, settled?: true) {
  const chains = await Array.fromAsync({ length }, () => q.start())
  const steps = chains.map((_, index) =>
    continueWith({ blockers: { chainIds: [chains.at(index - 1)!], keepFailedMs: null, settled } })
  )
  for (const [index, chain] of chains.entries()) await q.run(chain, steps[index])
  return steps.map(({ next }) => next.items[0].id)
}

eachDriver('chains that wait for each other', WORKER_DRIVERS, (driver) => {
  test('are failed by upkeep, with those behind them and no others', async ({ assert }) => {
    const app = await useApp(driver, { queue: { worker: { stalledInterval: 50 } } })
    const q = new Client(app.store)
    const steps = await circle(q, 2)
    const { chainId } = await q.job(steps[0])
    const behind = await q.start(blockedBy([chainId!]))

    // Two ways lead from the chain that is still running to the last step, and neither is a circle.
    const running = await q.start({ queue: 'unworked' })
    const [first, left] = [await q.start(), await q.start(blockedBy([running]))]
    const middle = continueWith(blockedBy([running]))
    await q.run(first, middle)
    const right = await q.start(blockedBy([first]))
    const last = await q.start(blockedBy([left, right, first]))

    const finished: string[] = []
    const emitter = await app.app.container.make('emitter')
    emitter.on('queue:chain:finished', ({ status }) => void finished.push(status))
    await app.work()
    await waitFor(() => finished.length === 3, 'three chains to end')

    assert.deepEqual(await q.states(...steps, behind), ['failed', 'failed', 'failed'])
    const spared = await q.states(middle.next.items[0].id, left, right, last)
    assert.deepEqual(spared, Array(4).fill('blocked'))
    const jobs = await Array.fromAsync(steps, (id) => q.job(id))
    const codes = jobs.flatMap(({ errors }) => errors.map(({ code }) => code))
    assert.deepEqual(codes, ['E_CIRCULAR_WAIT'])
    assert.lengthOf(
      app.logs.filter(({ msg }) => msg.includes('neither could ever finish')),
      1
    )
  })
})

eachDriver('settled steps that wait for each other', WORKER_DRIVERS, (driver) => {
  test('lose one of them, which releases the other', async ({ assert }) => {
    const app = await useApp(driver)
    const q = new Client(app.store)
    const steps = await circle(q, 2, true)
    await new CircularWaits(app.runtime, app.store).round()
    await q.maintain()

    assert.sameMembers(await q.states(...steps), ['failed', 'pending'])
  })
})

eachDriver('a long circle of chains', ['sqlite'], (driver) => {
  test('is found over several bounded rounds', async ({ assert }) => {
    const app = await useApp(driver)
    const q = new Client(app.store)
    const steps = await circle(q, 150)
    const search = new CircularWaits(app.runtime, app.store)

    await search.round()
    assert.deepEqual(await q.states(steps[0]), ['blocked'])
    await search.round()
    await q.maintain()
    assert.deepEqual(await q.states(...steps), Array(150).fill('failed'))
  })
})

eachDriver('chains that wait for each other with no worker', ['sync'], (driver) => {
  test('are failed by the upkeep that follows a job', async ({ assert }) => {
    const app = await useApp(driver)
    const q = new Client(app.store)
    const steps = await circle(q, 2)
    await defineJob(() => {}).dispatch({})

    await app.waitForState(steps[0], 'failed')
    assert.deepEqual(await q.states(...steps), ['failed', 'failed'])
  })
})
