import { test } from '@japa/runner'
import * as base from '@boringnode/queue'
import type { JobData } from '@boringnode/queue/types'

import { waitFor } from '../support/wait.ts'
import { QueueManager } from '../../index.ts'
import { codeOf, makeDue } from '../scheduler/support.ts'
import Legacy from '../fixtures/upgrade/jobs/legacy.ts'
import { resolveConfig } from '../../src/app/resolve_config.ts'
import { JobDispatcher } from '../../src/jobs/dispatch/dispatchers.ts'
import { eachDriver, readLedger, useApp, WORKER_DRIVERS } from '../support/app/main.ts'

const jobs = ['upgrade/jobs/*.ts']
const job = (id: string, more: Partial<JobData> = {}): JobData => ({
  id,
  name: 'Plain',
  payload: { id },
  attempts: 0,
  ...more,
})

eachDriver('the Adapter contract on our stores', WORKER_DRIVERS, (driver) => {
  test('pushes, counts and pops by priority, with rich payloads', async ({ assert }) => {
    await useApp(driver)
    const adapter = QueueManager.use()
    const urgent = { priority: 1, payload: new Date(5), groupId: 'g', traceContext: { a: 'b' } }
    await adapter.push(job('plain'))
    await adapter.pushMany([job('second'), job('urgent', urgent)])
    await adapter.pushLater(job('later'), 3_600_000)
    await adapter.pushOn('other', job('elsewhere'))

    assert.deepEqual([await adapter.size(), await adapter.sizeOf('none')], [3, 0])
    assert.deepInclude(await adapter.getJob('later', 'default'), { status: 'delayed' })
    assert.isNull(await adapter.getJob('elsewhere', 'default'))
    assert.deepInclude(await adapter.pop(), { id: 'urgent', attempts: 0, ...urgent })
    assert.deepInclude(await adapter.pop(), { id: 'plain', payload: { id: 'plain' } })
    assert.deepInclude(await adapter.pop(), { id: 'second' })
    assert.isNull(await adapter.pop())
  })

  test('retries, fails and completes, with the retention given', async ({ assert }) => {
    await useApp(driver)
    const adapter = QueueManager.use()
    await adapter.pushMany(['a', 'b', 'c', 'd'].map((id) => job(id)))
    for (let popped = 0; popped < 4; popped++) await adapter.pop()
    assert.equal(await adapter.renewJobs('default', ['a', 'b', 'unknown']), 2)

    await adapter.completeJob('a', 'default')
    await adapter.completeJob('b', 'default', { count: 5 })
    await adapter.failJob('c', 'default', new Error('declined'), false)
    await adapter.retryJob('d', 'default')
    await adapter.completeJob('d', 'default')

    assert.isNull(await adapter.getJob('a', 'default'))
    assert.deepInclude(await adapter.getJob('b', 'default'), { status: 'completed' })
    assert.deepInclude(await adapter.getJob('c', 'default'), {
      status: 'failed',
      error: 'declined',
    })
    assert.deepInclude(await adapter.pop(), { id: 'd', attempts: 1 })
  })

  test('recovers a stalled job, and past the limit keeps it as failed', async ({ assert }) => {
    await useApp(driver)
    const adapter = QueueManager.use()
    await adapter.push(job('stuck'))
    await adapter.pop()
    await waitFor(() => adapter.recoverStalledJobs('default', 1, 1), 'the recovery')
    assert.deepInclude(await adapter.pop(), { id: 'stuck', stalledCount: 1 })

    const failed = async () => {
      assert.equal(await adapter.recoverStalledJobs('default', 1, 1), 0)
      assert.isNull(await adapter.pop())
      const record = await adapter.getJob('stuck', 'default')
      return record?.status === 'failed'
    }
    await waitFor(failed, 'the job to fail')
  })

  test('an id is refused while its job is unfinished, and free afterwards', async ({ assert }) => {
    await useApp(driver)
    const adapter = QueueManager.use()
    const codes = await Promise.all([1, 2].map(() => codeOf(adapter.push(job('same')))))
    assert.sameMembers(codes, ['no error', 'E_DUPLICATE_JOB_ID'])
    assert.equal(await codeOf(adapter.pushMany([job('new'), job('same')])), 'E_DUPLICATE_JOB_ID')
    assert.equal(await codeOf(adapter.pushMany([job('two'), job('two')])), 'E_DUPLICATE_JOB_ID')
    assert.equal(await adapter.size(), 1)

    for (const remove of [true, false]) {
      await adapter.pop()
      await adapter.completeJob('same', 'default', remove)
      await adapter.push(job('same', { payload: remove }))
      assert.containsSubset(await adapter.getJob('same', 'default'), {
        status: 'pending',
        data: { payload: remove },
      })
    }
  })

  test("a key is shared between that package's dispatcher and ours", async ({ assert }) => {
    const app = await useApp(driver, { jobs })
    const dedup = { id: 'once', ttl: '1h', replace: true }
    const { jobId } = await Legacy.dispatch({ label: 'first' }).dedup(dedup)
    const ours = await new JobDispatcher('Legacy', { label: 'second' }).dedup(dedup)
    assert.deepEqual(ours, { jobId, deduped: 'replaced' })

    const again = job(jobId, { name: 'Legacy', dedup: { id: 'Legacy::once' } })
    assert.deepEqual(await QueueManager.use().push(again), { jobId, outcome: 'skipped' })
    await app.workOff()
    assert.containsSubset(readLedger('ran'), [{ jobId, label: 'second' }])
  })

  test("that package's worker and Schedule class run on it", async ({ assert, cleanup }) => {
    const { app } = await useApp(driver, { jobs })
    const config = await resolveConfig(app, app.config.get('queue'))
    const worker = new base.Worker(config)
    cleanup(() => worker.stop())
    await worker.init()

    await Legacy.dispatch({ label: 'retried', failUntil: 2 })
    await Legacy.schedule({ label: 'scheduled' }).every('1h').limit(2)
    await makeDue('Legacy')
    const schedule = (await base.Schedule.find('Legacy'))!
    await schedule.trigger({ label: 'triggered' })
    await waitFor(async () => {
      const cycle = await worker.processCycle(['default'])
      if (cycle?.type === 'error') throw cycle.error
      return cycle?.type === 'idle'
    }, 'the worker to be idle')

    assert.sameMembers(
      readLedger('ran').map(({ label }) => label),
      ['retried', 'retried', 'scheduled', 'triggered']
    )
    await schedule.pause()
    const [paused] = await base.Schedule.list({ status: 'paused' })
    assert.deepEqual([paused.runCount, paused.nextRunAt], [2, null])
    await paused.delete()
    assert.isEmpty(await base.Schedule.list())
  })
})

eachDriver('the Adapter contract on sync', ['sync'], (driver) => {
  test("a job of that package's class runs before its dispatch resolves", async ({ assert }) => {
    await useApp(driver, { jobs })
    await Legacy.dispatch({ label: 'one', failUntil: 2 })
    await Legacy.dispatchMany([{ label: 'two' }, { label: 'three' }])
    assert.deepEqual(
      readLedger('ran').map(({ label }) => label),
      ['one', 'one', 'two', 'three']
    )
  })
})
