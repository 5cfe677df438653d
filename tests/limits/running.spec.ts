import { test } from '@japa/runner'
import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { waitFor } from '../support/wait.ts'
import { register } from '../chains/support.ts'
import { byAccount, useLimitedApp } from './support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { ALL_DRIVERS, eachDriver } from '../support/app/main.ts'
import { ChainJob, fixedBackoff, QueueManager, rescheduleJob, Schedule } from '../../index.ts'

const range = (length: number) => Array.from({ length }, (_, n) => n)

eachDriver('limits by key', ALL_DRIVERS, (driver) => {
  async function useWorkers(count = 2, worker = {}) {
    const app = await useLimitedApp(driver, { lucid: true, queue: { worker } })
    for (let started = 0; started < count && driver !== 'sync'; started++) await app.work()
    return app
  }

  test('a key runs as many at once as it may, and others run beside it', async ({ assert }) => {
    const app = await useWorkers(2, { prefetch: 20 })
    const open = Promise.withResolvers<void>()
    const running: Record<string, number> = { 7: 0, b: 0 }
    let [most, done] = [0, 0]
    const Sync = defineJob(
      async ({ payload }) => {
        most = Math.max(most, ++running[payload.account])
        await (payload.account === 'b' ? nextTurn() : open.promise)
        running[payload.account]--
        done++
      },
      { limit: { key: byAccount, concurrency: 3 } }
    )

    const sent = range(12).map((n) => Sync.dispatch({ account: n % 2 ? 7 : '7' }).run())
    await waitFor(() => running[7] === 3, 'three to run')
    await Sync.dispatch({ account: 'b' })
    await waitFor(() => done === 1, 'the other key')
    const blocked = () => QueueManager.manage().jobs({ state: 'blocked' })
    await waitFor(() => blocked().then(({ jobs }) => jobs.length === 9), 'nine to wait')

    const { jobs } = await blocked()
    const job = await QueueManager.manage().job(jobs[0].id)
    assert.match(
      job!.reason!,
      /waiting for the key "7" of "Inline\d+", which is held by the active/
    )
    open.resolve()
    await Promise.all(sent)
    await waitFor(() => done === 13, 'all to run')
    assert.equal(most, 3)
    assert.isEmpty(app.logs.filter(({ level }) => level >= 40))
  })

  test('order holds through retries, reschedules and priorities', async ({ assert }) => {
    await useWorkers()
    const runs: Record<string, number[]> = { a: [], b: [] }
    const Sync = defineJob(
      ({ payload: { account, n } }) => {
        const isFirst = !runs[account].includes(n)
        runs[account].push(n)
        if (isFirst && n === 1) throw new Error('Try again')
        if (isFirst && n === 3) rescheduleJob({ afterMs: 30 })
      },
      { limit: { key: byAccount, ordered: true }, retry: { backoff: fixedBackoff(30) } }
    )

    await Sync.dispatchMany(range(5).flatMap((n) => ['a', 'b'].map((account) => ({ account, n }))))
    await Sync.dispatch({ account: 'a', n: 5 }).priority(10)
    await Sync.dispatch({ account: 'a', n: 6 }).priority(1)
    await waitFor(() => runs.a.length === 9 && runs.b.length === 7, 'every run')
    assert.deepEqual(runs, { a: [0, 1, 1, 2, 3, 3, 4, 5, 6], b: [0, 1, 1, 2, 3, 3, 4] })
  })

  test('a delayed or retried job joins the back, and a cancelled one makes way', async ({
    assert,
  }) => {
    const app = await useWorkers(1)
    const manage = QueueManager.manage()
    const runs: string[] = []
    const Sync = defineJob(
      async ({ payload, signal }) => {
        if (runs.push(payload) === 1) throw new Error('Broken')
        if (payload === 'slow') await once(signal!, 'abort')
      },
      { limit: { ordered: true }, maxRetries: 0 }
    )
    const delayed = await Sync.dispatch('delayed').in('1h')
    const failed = await Sync.dispatch('failed')
    await app.waitForState(failed.jobId, 'failed')
    const sending = Sync.dispatch('slow').run()
    await waitFor(() => runs.length === 2, 'the slow job')
    const { jobIds } = await Sync.dispatchMany(['deleted', 'next'])

    await manage.retry(failed.jobId)
    await manage.runNow(delayed.jobId)
    await manage.delete(jobIds[0])
    await manage.cancelMany({ state: 'active' })
    await sending
    await waitFor(() => runs.length === 5, 'the rest')
    assert.deepEqual(runs, ['failed', 'slow', 'next', 'failed', 'delayed'])
  })

  test('a failure halts its key until an operator retries it', async ({ assert }) => {
    const app = await useWorkers(1)
    const runs: number[] = []
    const Sync = defineJob(
      ({ payload: n }) => {
        if (runs.push(n) === 1) throw new Error('Broken')
      },
      { limit: { ordered: true, haltOnFailure: true }, maxRetries: 0 }
    )
    const { jobIds } = await Sync.dispatchMany([1, 2, 3])
    await app.waitForState(jobIds[0], 'failed')

    const { keys } = await QueueManager.manage().keys()
    assert.containSubset(keys, [{ key: '', waiting: 2, holders: [{ id: jobIds[0] }] }])
    assert.include(keys[0].reason, `halted by the failed job ${jobIds[0]}`)
    await QueueManager.manage().retry(jobIds[0])
    await waitFor(() => runs.length === 4, 'the rest')
    assert.deepEqual(runs, [1, 1, 2, 3])
  })

  test('no window has more starts than the rate, and slow jobs use it all', async ({ assert }) => {
    await useWorkers(2, { prefetch: 20 })
    const starts: number[] = []
    const allStarted = Promise.withResolvers<void>()
    const Call = defineJob(
      async () => {
        if (starts.push(Date.now()) === 9) allStarted.resolve()

        // In the background, sync runs the jobs that fall due together one after another.
        if (driver !== 'sync') await allStarted.promise
      },
      { limit: { rate: { max: 3, per: 150 } } }
    )

    await Promise.all(range(9).map((n) => Call.dispatch(n)))
    await waitFor(() => starts.length === 9, 'every start')
    starts.slice(3).forEach((at, index) => assert.isAtLeast(at - starts[index], 150))
  })

  test('wholeKey holds the other jobs of the key back', async ({ assert }) => {
    await useWorkers(1)
    const starts: { n: number; at: number }[] = []
    const Call = defineJob(
      ({ payload: n }) => {
        if (starts.push({ n, at: Date.now() }) === 1)
          rescheduleJob({ afterMs: 200, wholeKey: true })
      },
      { limit: { concurrency: 1 } }
    )
    await Call.dispatchMany([1, 2])
    await waitFor(() => starts.length === 3, 'every run')
    assert.isAtLeast(starts[1].at - starts[0].at, 200)
  })

  test('steps and scheduled runs share a scope with plain jobs', async ({ assert }) => {
    const app = await useWorkers(1)
    const limit = { scope: 'crm', concurrency: 1 }
    const open = Promise.withResolvers<void>()
    const runs: string[] = []
    const Holder = defineJob(() => (runs.push('holder'), open.promise), { limit })
    const Report = defineJob(() => runs.push('report'), { limit })
    class Last extends ChainJob('last')<{ input: {}; output: string }> {
      static options = { limit }
      async execute() {
        return String(runs.push('step'))
      }
    }
    class First extends ChainJob('first')<{ entry: true; input: {}; continueWith: Last }> {
      async execute() {
        return this.continueWith(Last, {})
      }
    }
    for (const step of [First, Last]) register(step)

    const holding = Holder.dispatch({}).run()
    await waitFor(() => runs.length === 1, 'the holder')
    const chain = await First.start({})
    await Report.schedule({}).id('report').every('1d')
    await (await Schedule.find('report'))!.trigger()
    const waiting = () => app.store.listKeys({ limit: 1 }).then(({ keys }) => keys[0]?.waiting)
    await waitFor(async () => (await waiting()) === 2, 'both to wait')

    assert.deepEqual(runs, ['holder'])
    open.resolve()
    await Promise.all([holding, chain.result({ timeout: '20s' })])
    await waitFor(() => runs.length === 3, 'the scheduled run')
  })

  test('debounce runs the last payload, and once more for a dispatch meanwhile', async ({
    assert,
  }) => {
    const app = await useWorkers()
    const open = Promise.withResolvers<void>()
    const runs: string[] = []
    const Reindex = defineJob(({ payload }) => (runs.push(payload), open.promise))
    const send = (text: string, wait: string | number) =>
      Reindex.dispatch(text).debounce({ id: 7, wait })

    await send('first', '1h')
    await app.db.transaction((trx) => send('second', '1h').useTransaction(trx).run())
    const undone = await app.db.transaction()
    await send('rolled back', 1).useTransaction(undone)
    await undone.rollback()
    await app.db.transaction((trx) => send('last', 20).useTransaction(trx).run())
    await waitFor(() => runs.length === 1, 'the first run')

    await send('during', 1)
    const { jobId } = await send('last during', 1)
    assert.containSubset(await app.store.getJob(jobId), { state: 'blocked' })
    open.resolve()
    await app.waitForRemoval(jobId)
    assert.deepEqual(runs, ['last', 'last during'])
  })
})
