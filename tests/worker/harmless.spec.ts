import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { storeFull } from '../../src/stores/store_full.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, useApp } from '../support/app/main.ts'

const once = { maxRetries: 0, removeOnComplete: false }
const forEver = () => new Promise<never>(() => {})

function compute(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
}

eachDriver('what does not fail a job', ['sync', 'sqlite'], (driver) => {
  test('progress of any value', async ({ assert }) => {
    const app = await useApp(driver)
    const cases: [unknown, number | null][] = [
      [100.00000000000001, 100],
      [-0.2, 0],
      ['40', 40],
      [7n, 7],
      [250, 100],
      [-Infinity, 0],
      [Number.NaN, null],
      [undefined, null],
      [Symbol('half'), null],
      [Object.create(null), null],
    ]
    const Reporter = defineJob<number>(async (job) => {
      await job.progress(cases[job.payload][0] as number)
      await job.progress(cases[job.payload][0] as number)
    }, once)
    const { jobIds } = await Reporter.dispatchMany([...cases.keys()])
    await app.workOff()

    for (const [index, [, progress]] of cases.entries()) {
      assert.containSubset(await app.store.getJob(jobIds[index]), { state: 'completed', progress })
    }
    const warned = app.logs.filter(({ msg }) => msg.startsWith('progress()'))
    assert.deepEqual(
      warned.map(({ jobId }) => jobId),
      jobIds.slice(4)
    )
  })

  test('progress from a transaction that holds the only connection', async ({ assert }) => {
    const app = await useApp(driver, { lucid: true })
    const Reporter = defineJob(async (job) => {
      await app.db.transaction(() => job.progress(10))
      await job.complete(() => job.progress(20))
    }, once)
    const { jobId } = await Reporter.dispatch({})
    await app.workOff()

    assert.propertyVal(await app.store.getJob(jobId), 'state', 'completed')
    assert.isEmpty(app.logs.filter(({ level }) => level > 30))
  })

  test('a full store, which spends no retry and stores no error', async ({ assert }) => {
    const app = await useApp(driver)
    const full = storeFull('Redis', 'OOM')
    const thrown = [full, new Error('wrapped', { cause: full }), new AggregateError([full])]
    const Parent = defineJob<number>(({ payload }) => {
      const error = thrown[payload]
      delete thrown[payload]
      if (error) throw error
    }, once)
    if (driver !== 'sync') await app.work()
    const { jobIds } = await Parent.dispatchMany([0, 1, 2])

    for (const id of jobIds) {
      const { attempts, errors } = await app.waitForState(id, 'completed')
      assert.deepEqual([attempts, errors], [1, []])
    }
    assert.lengthOf(
      app.logs.filter(({ err }) => err),
      1
    )
  })
})

eachDriver('what a job is warned of', ['sync'], (driver) => {
  test('progress that the store refuses, or never answers', async ({ assert }) => {
    const app = await useApp(driver)
    const Reporter = defineJob(
      async (job) => {
        for (let percent = 0; percent < 100; percent++) await job.progress(percent)
      },
      { ...once, timeout: '5s' }
    )
    for (const renew of [() => Promise.reject(new Error('refused')), forEver]) {
      app.store.renew = renew
      const { jobId } = await Reporter.dispatch({})
      assert.propertyVal(await app.store.getJob(jobId), 'state', 'completed')
    }
    assert.deepEqual(
      app.logs.map(({ err }) => err.message),
      ['refused']
    )
  })

  test('computing past its timeout, whether it then returns or waits', async ({ assert }) => {
    const app = await useApp(driver)
    const options = { ...once, timeout: 20 }
    const Returning = defineJob(() => compute(50), options)
    const returned = await Returning.dispatch({})
    const waited = await defineJob(() => (compute(150), forEver()), options).dispatch({})

    const warnings = app.logs.filter(({ timeoutMs }) => timeoutMs)
    assert.deepEqual(
      warnings.map(({ jobId }) => jobId),
      [returned.jobId, waited.jobId]
    )
    assert.match(warnings[0].msg, new RegExp(`"${Returning.options.name}" ran for \\d.* of 20ms`))
    assert.isAtLeast(warnings[0].elapsedMs, 49)
    assert.propertyVal(await app.store.getJob(returned.jobId), 'state', 'completed')
    assert.propertyVal(await app.store.getJob(waited.jobId), 'state', 'failed')
  })

  test('throwing after its timeout, unless it throws the reason', async ({ assert }) => {
    const app = await useApp(driver)
    const Slow = defineJob<boolean>(
      async ({ signal, payload: echoes }) => {
        await new Promise((resolve) => signal.addEventListener('abort', resolve))
        throw new Error(`echoes: ${echoes}`, echoes ? { cause: signal.reason } : {})
      },
      { ...once, timeout: 10 }
    )
    await Slow.dispatchMany([true, false])

    const late = await waitFor(() => app.logs.find(({ msg }) => msg.includes('ended')), 'the log')
    assert.equal(late.err.message, 'echoes: false')
  })
})
