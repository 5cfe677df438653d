import { test } from '@japa/runner'

import { waitFor } from '../support/wait.ts'
import { refusal } from '../limits/support.ts'
import { Activity } from '../../src/worker/activity.ts'
import { useManaged } from '../management/managed.ts'
import { useWorkingApp, useIdleApp, warningsOf } from '../durable/support.ts'
import { usePlainAdapter } from '../adapters/support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { QueueManager, rescheduleJob } from '../../index.ts'
import { dumpsOf, loadDump } from '../format/dump_files.ts'
import { eachStore, StoreFixture } from '../support/stores.ts'
import { MemoryStore } from '../../src/stores/memory/memory_store.ts'
import type { JobStore } from '../../src/stores/contract/main.ts'
import { HOUR, times, workerReport } from '../stores/conformance/builders.ts'
import { reportJobHistory, reportJobStats } from '../../src/management/job_stats.ts'
import { ALL_DRIVERS, eachDriver, WORKER_DRIVERS } from '../support/app/main.ts'

const MINUTE = 60_000

type Ended = [name: string, waitMs: number, runMs: number]

/** As one worker would. */
function report(store: JobStore, attempts: Ended[], activity = new Activity()): Promise<void> {
  for (const [name, waitMs, durationMs] of attempts) {
    const job = { name, queue: 'default', dueAt: 0, claimedAt: waitMs }
    activity.record({ job, status: 'completed', durationMs } as never)
  }
  return activity.report(store, workerReport('worker'), 0)
}

function seeded(seed: number): () => number {
  return () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647
}

const completedOf = (list: { completed: number }[]) =>
  list.reduce((sum, { completed }) => sum + completed, 0)

eachDriver('figures by job name', ALL_DRIVERS, (driver) => {
  test('count what workers ran, slowest first', async ({ assert }) => {
    await useWorkingApp(driver)
    const manage = QueueManager.manage()
    const Slow = defineJob(() => {
      for (const until = performance.now() + 300; performance.now() < until;);
    })
    const Mixed = defineJob(
      ({ payload }) => {
        if (payload === 'throw') throw new Error('Broken')
        if (payload === 'later') rescheduleJob({ afterMs: '1h' })
      },
      { maxRetries: 2 }
    )
    const ended = (count: number) =>
      waitFor(async () => {
        const all = await manage.jobStats()
        return all.reduce((sum, one) => sum + one.completed + one.failed, 0) === count && all
      }, 'the reports')
    await Mixed.dispatchMany(['later', 'work', 'work', 'throw'])
    await ended(3)
    await Slow.dispatch({})

    const [slow, mixed] = await ended(4)
    assert.containSubset(slow, { name: Slow.options.name, completed: 1, failed: 0, retried: 0 })
    assert.containSubset(mixed, { name: Mixed.options.name, completed: 2, failed: 1, retried: 2 })
    assert.isAbove(slow.runMs.p50, 270)

    const { points, stepMinutes } = await manage.jobHistory(mixed.name, { minutes: 5 })
    assert.deepEqual([points.length, stepMinutes, completedOf(points)], [5, 1, 2])
    assert.containSubset(points[0], { completed: 0, waitMs: null, runMs: null })
  })
})

eachStore('figures by job name', (name) => {
  test('percentiles merged from many reports are within 10% of the true ones', async ({
    assert,
  }) => {
    const { app, manage } = await useManaged(name)
    const random = seeded(Number(process.env.QUEUE_TEST_SEED) || 4711)
    const shapes = [
      (scale: number) => scale,
      (scale: number) => scale * (0.01 + random()),
      (scale: number) => scale * 1000 ** random(),
      (scale: number) => scale * (random() < 0.96 ? 1 : 500),
    ]
    const byName = times(40, (index) => {
      const [scale, shape] = [10 ** (random() * 7 - 1), shapes[index % shapes.length]]
      return times(1 + Math.floor(random() * 500), (): Ended => [
        `J${index}`,
        Math.round(shape(scale)),
        shape(scale),
      ])
    })
    const all = byName.flat()
    await Promise.all(
      times(5, (worker) =>
        report(
          app.store,
          all.filter((_, at) => at % 5 === worker)
        )
      )
    )

    const stats = await manage.jobStats()
    for (const attempts of byName) {
      const found = stats.find((one) => one.name === attempts[0][0])!
      assert.equal(found.completed, attempts.length)
      for (const [column, given] of [
        [1, found.waitMs],
        [2, found.runMs],
      ] as const) {
        const sorted = attempts.map((one) => one[column]).sort((a, b) => a - b)
        for (const share of [50, 95, 99] as const) {
          const truth = sorted[Math.ceil((sorted.length * share) / 100) - 1]
          assert.closeTo(given[`p${share}`], truth, truth / 10, `p${share} of ${found.name}`)
        }
      }
    }
  })

  test('thousands of names stay bounded, and keep their total', async ({ assert }) => {
    const { app, manage } = await useManaged(name)
    for (const worker of [0, 1, 2]) {
      await report(
        app.store,
        times(2000, (n): Ended => [`${worker}/${n}`, 1, 1])
      )
    }
    const stats = await manage.jobStats({ minutes: 1440 })

    // The reports may fall in two hours.
    assert.oneOf(stats.length, [201, 401])
    assert.equal(completedOf(stats), 6000)
    const { points } = await manage.jobHistory('(other)', { minutes: 1440 })
    assert.equal(completedOf(points), 6001 - stats.length)
  })
})

eachStore(
  'figures over time',
  () => {
    function storeWithClock() {
      const time = { now: 1000 * HOUR }
      const { logger } = new StoreFixture('memory')
      return { time, store: new MemoryStore({ logger, clock: () => time.now }) }
    }

    test('go by the minute for two hours, and then by the hour', async ({ assert }) => {
      const { time, store } = storeWithClock()
      for (let minute = 0; minute < 30 * 60; minute++) {
        time.now += MINUTE
        await report(store, [['A', 1, 1]])
        await store.maintain()
        if (minute < 28 * 60 || ![0, 1, 30, 59].includes((minute + 1) % 60)) continue

        const intoHour = (minute + 1) % 60
        for (const minutes of [1, 2, 31, 60, 61, 120, 121, 1440]) {
          const hours = Math.ceil((minutes - 1 - intoHour) / 60)
          const expected = minutes <= 120 ? minutes : hours * 60 + intoHour + 1
          const { points, stepMinutes } = await reportJobHistory(store, 'A', minutes)
          assert.deepEqual(
            [completedOf(await reportJobStats(store, minutes)), completedOf(points), stepMinutes],
            [expected, expected, minutes <= 120 ? 1 : 60],
            `${minutes} minutes at ${intoHour} past`
          )
        }
      }
      const old = [HOUR, MINUTE].map((lengthMs) => ({ start: 1001 * HOUR, lengthMs }))
      assert.deepEqual(await store.getTallies(old), [[], []])
    })

    test('what a store fails to take goes with the next report, once', async ({ assert }) => {
      const { store } = storeWithClock()
      const activity = new Activity()
      const { addTallies } = store
      store.addTallies = () => Promise.reject(new Error('Away'))
      await assert.rejects(() => report(store, [['A', 1, 1]], activity), 'Away')
      store.addTallies = addTallies
      await report(store, [['A', 1, 1]], activity)
      await report(store, [], activity)
      assert.equal(completedOf(await reportJobStats(store, 1)), 2)
      assert.equal(completedOf(await store.listActivity(0)), 2)
    })

    test('bad input is refused', async ({ assert }) => {
      const { manage } = await useManaged()
      for (const minutes of [0, 1441, 1.5, 'soon', Number.NaN] as number[]) {
        assert.match(await refusal(manage.jobStats({ minutes })), /^E_INVALID_OPTION.*1 to 1440/)
        assert.match(await refusal(manage.jobHistory('A', { minutes })), /1 to 1440/)
      }
      assert.match(await refusal(manage.jobStats({ hours: 1 } as never)), /no keys but minutes/)
      assert.match(await refusal(manage.jobHistory('')), /^E_INVALID_OPTION.*name/)
    })
  },
  ['memory']
)

eachDriver('figures and logs in format 1', WORKER_DRIVERS, (driver) => {
  test('are not kept until the upgrade, and cost jobs nothing', async ({ assert }) => {
    const app = await useIdleApp(driver, { lucid: true, migrate: false })
    await loadDump(
      app,
      dumpsOf(driver).find((file) => file.includes('-1.'))!
    )
    const manage = QueueManager.manage()
    const options = { queue: 'new', keepLogs: true, removeOnComplete: false }
    const Job = defineJob(({ context }) => context.logger.info('Said'), options)
    const run = async () => {
      const { jobIds } = await Job.dispatchMany([1, 2])
      await app.workOff({ queues: ['new'] })
      const job = await manage.job(jobIds[1])
      return [job!.state, job!.logs.length]
    }

    assert.deepEqual(await run(), ['completed', 0])
    const warnings = warningsOf(app).filter((one) => one.startsWith('Cannot keep the logs'))
    assert.lengthOf(warnings, 1, warningsOf(app).join('\n'))
    assert.match(warnings[0], /of "Inline\d+".*queue:upgrade/)
    assert.match(await refusal(manage.jobStats()), /^E_FEATURE_NEEDS_UPGRADE.*figures by job name/)
    assert.match(await refusal(manage.jobHistory('A')), /^E_FEATURE_NEEDS_UPGRADE/)
    const { counted } = await manage.failures()
    assert.isAbove(counted, 0)
    assert.containSubset(await manage.jobs({ queue: 'new', search: '2' }), { jobs: { length: 1 } })

    await app.store.upgrade(() => {})
    assert.deepEqual(await run(), ['completed', 1])
    assert.equal(completedOf(await manage.jobStats()), 2)
  })
})

eachDriver('figures and logs on a plain adapter', ['sqlite', 'redis'], (driver) => {
  test('are refused, and cost jobs nothing', async ({ assert }) => {
    const app = await usePlainAdapter(driver)
    let runs = 0
    const options = { keepLogs: true, removeOnComplete: false }
    await defineJob(({ context }) => context.logger.info(`${++runs}`), options).dispatchMany([1, 2])
    await app.workOff()
    assert.equal(runs, 2)
    assert.lengthOf(warningsOf(app), 1)
    assert.match(warningsOf(app)[0], /Cannot keep the logs.*keepLogs/)

    const manage = QueueManager.manage()
    for (const read of ['jobStats', 'failures', 'chains', 'keys'] as const) {
      assert.match(await refusal(manage[read]()), /^E_UNSUPPORTED_FEATURE/, read)
    }
  })
})
