import { test } from '@japa/runner'
import { setImmediate } from 'node:timers/promises'

import { waitFor } from '../support/wait.ts'
import Scripted from '../fixtures/jobs/scripted.ts'
import { defineJob } from '../support/app/define_job.ts'
import { fixedBackoff, QueueManager } from '../../index.ts'
import Leaky, { WAYS, type Leak } from '../fixtures/escapes/jobs/leaky.ts'
import { eachDriver, fixture, gate, openGate, readLedger, useApp } from '../support/app/main.ts'

const jobs = ['jobs/scripted.ts', 'escapes/jobs/*.ts']
const preloads = (...names: string[]) => names.map((name) => fixture(`escapes/${name}.ts`))
const forEver = () => new Promise(() => {})
const leak = (message: string) => void Promise.reject(new Error(message))
const escapesIn = (logs: any[]) => logs.filter(({ msg, err }) => err && msg.includes('escaped'))

eachDriver('rejections that escape a job', ['sync', 'sqlite'], (driver) => {
  test('one from a running job or its middleware fails that attempt alone', async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    const reasons: string[] = []
    const Direct = defineJob(
      ({ signal, context }) => {
        signal.addEventListener('abort', () => reasons.push(signal.reason.message))
        leak(`leak ${context.attempt}`)
        return forEver()
      },
      { maxRetries: 1, retry: { backoff: fixedBackoff(1) } }
    )
    const middleware = [(_: unknown, next: () => unknown) => (leak('from middleware'), next())]
    const direct = await Direct.dispatch({})
    const Wrapped = Object.assign(defineJob(forEver, { maxRetries: 0 }), { middleware })
    const wrapped = await Wrapped.dispatch({})
    await Scripted.dispatch({ sleepMs: 20 })
    await app.workOff({ concurrency: 3 })

    const job = await app.store.getJob(direct.jobId)
    assert.containSubset(job, { state: 'failed', attempts: 2, stalls: 0 })
    assert.match(job!.lastError!.stack!, /leak 2[^]*escapes\.spec\.ts/)
    assert.deepEqual(reasons, ['leak 1', 'leak 2'])
    const lastError = { message: 'from middleware' }
    assert.containSubset(await app.store.getJob(wrapped.jobId), { state: 'failed', lastError })
    assert.lengthOf(readLedger('finished'), 1)
  })

  test('one from an ended job, a hook or a listener is logged with the job', async ({ assert }) => {
    const app = await useApp(driver)
    const emitter = await app.app.container.make('emitter')
    emitter.once('queue:job:started', () => leak('from a listener'))
    const Late = defineJob(async () => {
      await waitFor(() => escapesIn(app.logs).length > 0, 'the listener')
      void gate('late').then(() => leak('late'))
    })
    const Hooked = defineJob(
      () => Promise.reject(new Error('no')),
      { maxRetries: 0 },
      () => leak('from failed()')
    )
    const late = await Late.dispatch({})
    const hooked = await Hooked.dispatch({})
    await app.workOff()
    await waitFor(() => escapesIn(app.logs).length === 2, 'the hook')
    openGate('late')
    await waitFor(() => escapesIn(app.logs).length === 3, 'the late rejection')

    assert.deepEqual(
      escapesIn(app.logs).map(({ err, jobId }) => [err.message, jobId]),
      [
        ['from a listener', late.jobId],
        ['from failed()', hooked.jobId],
        ['late', late.jobId],
      ]
    )
    assert.isNull(await app.store.getJob(late.jobId))
  })

  test('a package that replaces process.emit does not hide them', async ({ assert, cleanup }) => {
    const app = await useApp(driver)
    const Swapping = defineJob(
      () => {
        const before = process.emit
        cleanup(() => void (process.emit = before))
        process.emit = Object.getPrototypeOf(process).emit
        leak('still seen')
        return forEver()
      },
      { maxRetries: 0 }
    )
    const { jobId } = await Swapping.dispatch({})
    await app.workOff()
    assert.containSubset(await app.store.getJob(jobId), { lastError: { message: 'still seen' } })
  })
})

eachDriver('errors that escape a job in a test', ['sync'], (driver) => {
  test('reach the test, or else its runner', async ({ assert, cleanup }) => {
    await useApp(driver)
    const fake = QueueManager.fake()
    const raised: Error[] = []
    const ofRunner = process.listeners('uncaughtException')
    process.removeAllListeners('uncaughtException')
    process.on('uncaughtException', (error) => raised.push(error))
    cleanup(() => {
      process.removeAllListeners('uncaughtException')
      for (const listener of ofRunner) process.on('uncaughtException', listener)
    })

    await defineJob(() => (leak('at once'), forEver()), { maxRetries: 0 }).dispatch({})
    await assert.rejects(() => fake.drain(), 'at once')
    await setImmediate()
    assert.isEmpty(raised)

    await defineJob(() => void gate('late').then(() => leak('late'))).dispatch({})
    await fake.drain()
    openGate('late')
    const [error] = await waitFor(() => raised.length > 0 && raised, 'the error to be raised')
    assert.equal(error.message, 'late')
  })

  test('on sync, an exception fails its job and then ends the process', async ({ assert }) => {
    const app = await useApp(driver, { jobs, preloads: preloads('routes') })
    const { child, url } = await app.serve()
    openGate('leak')
    assert.propertyVal(await fetch(`${url}/leak/rejection`), 'status', 200)
    await Promise.allSettled([fetch(`${url}/leak/timer`)])

    assert.equal(await child.exited, 1)
    assert.deepEqual(
      child.logs.filter(({ msg }) => msg === 'Job failed').map(({ err }) => err.message),
      ['leaked by rejection', 'leaked by timer']
    )
    assert.notInclude(child.output, 'a-secret-token')
  })
})

eachDriver('errors that escape in a process', ['sqlite'], (driver) => {
  test('after exceptions of every kind, queue:work drains and exits 1', async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    const ways = Object.keys(WAYS) as Leak['way'][]
    const neighbour = await Scripted.dispatch({ gate: 'end' })
    const { jobIds } = await Leaky.dispatchMany(ways.map((way) => ({ way })))
    const late = await Leaky.dispatch({ way: 'timer', after: 'late' })
    const cancelled = await Leaky.dispatch({ way: 'abort' })
    const spec = { preloads: preloads('app_listeners') }
    const child = await app.spawnWorker(['-c', '10'], { spec })
    await app.waitForEvents('leaky', ways.length + 2)
    await app.waitForRemoval(late.jobId)

    openGate('leak')
    for (const [index, id] of jobIds.entries()) {
      const { lastError } = await app.waitForState(id, 'failed')
      assert.match(lastError!.stack!, new RegExp(`leaked by ${ways[index]}[^]*leaky\\.ts`))
    }
    openGate('late')
    await app.store.changeJobs([cancelled.jobId], { type: 'cancel' })
    await waitFor(() => escapesIn(child.logs).length === 2, 'the late errors')
    const unstarted = await Scripted.dispatch({})
    openGate('end')

    assert.equal(await child.exited, 1)
    assert.sameMembers(
      escapesIn(child.logs).map(({ jobId }) => jobId),
      [late.jobId, cancelled.jobId]
    )
    assert.isNull(await app.store.getJob(neighbour.jobId))
    assert.propertyVal(await app.store.getJob(unstarted.jobId), 'state', 'pending')
    assert.isEmpty(readLedger('app listener'))
    assert.notInclude(child.output, 'a-secret-token')
  })

  test('{name} drains and exits 1 too')
    .with([
      { name: 'worker.inProcess', inProcess: true, more: [] },
      { name: 'the Worker class', inProcess: false, more: ['worker_class'] },
    ])
    .run(async ({ assert }, { inProcess, more }) => {
      const app = await useApp(driver, { jobs })
      const neighbour = await Scripted.dispatch({ gate: 'end' })
      const { jobId } = await Leaky.dispatch({ way: 'timer' })
      const queue = { ...app.spec.queue, worker: { inProcess, concurrency: 2 } }
      const { child } = await app.serve({ spec: { queue, preloads: preloads(...more) } })
      await app.waitForEvents('started')
      openGate('leak')
      await app.waitForState(jobId, 'failed')
      openGate('end')

      assert.equal(await child.exited, 1)
      assert.isNull(await app.store.getJob(neighbour.jobId))
    })

  test("the app's own error {outcome}")
    .with([
      { outcome: 'ends a process that has no listener', more: [], code: 1, heard: [] },
      { outcome: 'goes to its listener', more: ['app_listeners'], code: 7, heard: [true] },
    ])
    .run(async ({ assert }, { more, code, heard }) => {
      const app = await useApp(driver, { jobs })
      const { jobId } = await Leaky.dispatch({ way: 'rejection' })
      const child = await app.spawnWorker([], {
        spec: { preloads: preloads('own_error', ...more) },
      })
      openGate('leak')
      await app.waitForState(jobId, 'failed')
      await Scripted.dispatch({ gate: 'never' })
      await app.waitForEvents('started')

      assert.equal(await child.stop('SIGUSR2'), code)
      assert.deepEqual(
        readLedger('app listener').map(({ message }) => message === 'from the app itself'),
        heard
      )
      assert.equal(child.output.includes('from the app itself'), heard.length === 0)
    })
})
