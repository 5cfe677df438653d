import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { createRows, useIdleApp } from './support.ts'
import ImportRows, { Signoff } from '../fixtures/durable/import_rows.ts'
import { eachDriver, openGate, readLedger, WORKER_DRIVERS } from '../support/app/main.ts'

const jobs = ['durable/import_rows.ts']

eachDriver('checkpoints and processes', WORKER_DRIVERS, (driver) => {
  test('an import goes on through a shutdown and a crash, and then waits for a message', async ({
    assert,
  }) => {
    const worker = { stalledThreshold: 1000, stalledInterval: 100, maxStalledCount: 0 }
    const app = await useIdleApp(driver, { jobs, queue: { worker } })
    const inTransaction = driver !== 'redis'
    const imported = inTransaction ? await createRows(app) : null
    const { jobId } = await ImportRows.dispatch({ rows: 5, inTransaction })
    openGate('row1')

    const stopped = await app.spawnWorker()
    await app.waitForEvents('row', 2)
    stopped.signal('SIGTERM')
    await app.waitForEvents('signal')
    openGate('row2')
    assert.equal(await stopped.exited, 0)
    assert.containSubset(await app.store.getJob(jobId), { state: 'pending', attempts: 0 })

    openGate('row3')
    const killed = await app.spawnWorker()
    await app.waitForEvents('row', 4)
    await killed.stop('SIGKILL')

    for (const gate of ['row4', 'row5']) openGate(gate)
    await app.work()
    assert.containSubset(await app.waitForState(jobId, 'blocked'), { attempts: 0, stalls: 0 })
    assert.deepEqual(
      readLedger('row').map(({ n }) => n),
      [1, 2, 3, 4, 4, 5]
    )
    if (imported) assert.deepEqual(await imported(), [1, 2, 3, 4, 5])

    await Signoff.send('007', { by: 1 })
    await app.waitForRemoval(jobId)
    assert.lengthOf(readLedger('header'), 1)
  })
})

eachDriver('messages and commands', ['sqlite'], (driver) => {
  test('an operator sees what a job waits for, and sends it', async ({ assert }) => {
    const app = await useIdleApp(driver, { jobs })
    const { jobId } = await ImportRows.dispatch({ rows: 0, inTransaction: false })
    await app.work()
    await app.waitForState(jobId, 'blocked')

    const { stdout } = await app.ace(['queue:inspect', jobId])
    assert.include(stdout, 'waiting for the message "import.signoff" with the key "007"')
    assert.include(stdout, 'header, rows finished')

    const refusals: [RegExp, string[]][] = [
      [/one that a job imports \(import.signoff\)/, ['import.signof', '007', '{"by":7}']],
      [/E_PAYLOAD_REJECTED/, ['import.signoff', '007', '{"by":"me"}']],
      [/in one argument/, ['import.signoff', '007', '{"by":7}', '8']],
      [/9007199254740993.*in quotes/, ['import.signoff', '007', '{"by":9007199254740993}']],
    ]
    for (const [expected, args] of refusals) {
      const { code, output } = await app.ace(['queue:send', ...args])
      assert.match(output, expected)
      assert.equal(code, 1)
    }
    const sent = await app.ace(['queue:send', 'import.signoff', '007', '{"by":7}'])
    assert.equal(sent.code, 0)
    await waitFor(() => readLedger('signed')[0]?.by === 7, 'the job to go on')
  })
})
