import { test } from '@japa/runner'
import { setImmediate as nextTurn, setTimeout } from 'node:timers/promises'

import { waitFor } from '../support/wait.ts'
import { usePlainAdapter } from '../adapters/support.ts'
import { defineJob } from '../support/app/define_job.ts'
import { eachDriver, useApp, WORKER_DRIVERS } from '../support/app/main.ts'
import { blockThread, countOf, range, Traffic } from './prefetch_support.ts'
import type { JobOptions } from '../../src/types.ts'

const BACKLOG = 1000
const MB = 1024 * 1024

eachDriver('prefetch', WORKER_DRIVERS, (driver) => {
  async function setUp(worker = {}) {
    const app = await useApp(driver, { queue: { worker: { pollInterval: 10, ...worker } } })
    return { app, traffic: new Traffic(app) }
  }

  /** A backlog of quick jobs. The first with several prefetched behind it calls `turn`. */
  async function backlog(traffic: Traffic, turn: (n: number) => unknown, options?: JobOptions) {
    const runs: number[] = []
    let turning: { at: number; behind: string[] } | undefined
    const Quick = defineJob<number>((job) => {
      runs.push(job.payload)
      if (traffic.start(job) < 5 || turning) return
      turning = { at: job.payload, behind: [...traffic.ahead] }
      return turn(job.payload)
    }, options)
    const { jobIds } = await Quick.dispatchMany(range(BACKLOG))
    return { Quick, runs, jobIds, turned: () => waitFor(() => turning, 'jobs to be prefetched') }
  }

  test('quick jobs are claimed in batches larger than the concurrency', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const { runs } = await backlog(traffic, () => {})
    await app.workOff({ concurrency: 2 })

    assert.sameMembers(runs, range(BACKLOG))
    assert.isAbove(traffic.largestClaim, 5)
    assert.isAtMost(traffic.largestClaim, 402)
  })

  test('slow jobs get none', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const Slow = defineJob(() => setTimeout(25))
    await Slow.dispatchMany(range(150))
    let most = 0
    await app.workOff({
      concurrency: 5,
      beforeClaim({ limit }, held) {
        const unfinished = [...held].filter(({ attempt }: any) => !attempt?.hasResult)
        most = Math.max(most, limit + unfinished.length)
      },
    })
    assert.equal(most, 5)
    assert.isEmpty(traffic.handedBack)
  })

  test('behind a job that waits, results are stored and the rest go to another worker', async ({
    assert,
  }) => {
    const { app, traffic } = await setUp()
    const end = Promise.withResolvers<void>()
    const { runs, jobIds, turned } = await backlog(traffic, () => end.promise)
    await app.work()
    const { at, behind } = await turned()
    await traffic.waitForCompleted(at)
    await waitFor(async () => (await countOf(app, 'active')) === 1, 'the others to go back')

    for (const id of behind) {
      assert.containSubset(await app.store.getJob(id), { state: 'pending', attempts: 0, stalls: 0 })
    }
    await app.work()
    await traffic.waitForCompleted(BACKLOG - 1)
    assert.isFalse(traffic.completed.has(jobIds[at]))
    assert.deepEqual(runs, range(BACKLOG))
    end.resolve()
  })

  test('behind a job that blocks, none starts until results are stored and the rest are back', async ({
    assert,
  }) => {
    const { app, traffic } = await setUp()
    let blocker: { n: number; behind: string[] } | undefined
    let next: { completed: number; handedBack: string[] } | undefined
    const Blocks = defineJob<number>((job) => {
      const waiting = traffic.start(job)
      if (blocker)
        next ??= { completed: traffic.completed.size, handedBack: [...traffic.handedBack] }
      if (blocker || waiting < 5) return
      blocker = { n: job.payload, behind: [...traffic.ahead] }
      blockThread(60)
    })
    await Blocks.dispatchMany(range(BACKLOG))
    await app.workOff()

    assert.equal(next!.completed, blocker!.n + 1)
    assert.includeMembers(next!.handedBack, blocker!.behind)
  })

  test('a claim under way does not overtake the jobs that are handed back', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const runs: number[] = []
    let hasBlocked = false
    const Yields = defineJob<number>(async (job) => {
      runs.push(job.payload)
      traffic.start(job)
      await nextTurn()
      if (hasBlocked || traffic.ahead.size === 0 || traffic.claimsInFlight === 0) return
      hasBlocked = true
      blockThread(60)
    })
    await Yields.dispatchMany(range(BACKLOG))
    await app.workOff()

    assert.isTrue(hasBlocked)
    assert.deepEqual(runs, range(BACKLOG))
  })

  test('an urgent job waits for none of the jobs that turned slow', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const end = Promise.withResolvers<void>()
    const { Quick, runs, turned } = await backlog(traffic, () => end.promise)
    await app.work()
    const { at } = await turned()
    await Quick.dispatch(-1).priority(1)
    await waitFor(async () => (await countOf(app, 'active')) === 1, 'the others to go back')
    end.resolve()

    await traffic.waitForCompleted(BACKLOG + 1)
    assert.equal(runs.indexOf(-1), at + 1)
  })

  test('payloads that turn large are claimed about 2 MB at a time', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const Any = defineJob(() => {})
    await Any.dispatchMany(range(600))
    for (let n = 0; n < 6; n++) await Any.dispatchMany(Array(10).fill('x'.repeat(MB / 4)))
    await app.workOff()

    const sizes = traffic.claims.map((jobs) =>
      jobs.reduce((sum, job) => sum + job.payload.length, 0)
    )
    assert.equal(traffic.completed.size, 660)
    assert.isAtMost(Math.max(...sizes), 2.3 * MB)
  })

  test('ordered keys keep their order across a hand-back', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const limit = { key: (n: any) => n % 50, ordered: true }
    const { runs } = await backlog(traffic, () => blockThread(60), { limit })
    await app.workOff({ concurrency: 2 })

    assert.isNotEmpty(traffic.handedBack)
    assert.deepEqual(
      runs.toSorted((a, b) => (a % 50) - (b % 50)),
      range(BACKLOG).toSorted((a, b) => (a % 50) - (b % 50))
    )
  })

  test('a rate counts no job that was handed back', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const limit = { rate: { max: 600, per: '1h' } }
    const { runs } = await backlog(traffic, () => blockThread(60), { limit })
    await app.workOff()

    assert.isNotEmpty(traffic.handedBack)
    assert.lengthOf(runs, 600)
  })

  test('a reserved slot takes no prefetched job of another queue', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const end = Promise.withResolvers<void>()
    const { Quick, runs, turned } = await backlog(traffic, () => end.promise)
    const reserve = new Map([['urgent', 1]])
    await app.work({ queues: ['urgent', 'default'], concurrency: 2, reserve })
    const { at } = await turned()
    await Quick.dispatch(-1).toQueue('urgent')

    await traffic.waitForCompleted(at + 1)
    assert.deepEqual(runs, [...range(at + 1), -1])
    end.resolve()
  })

  test('maxJobs starts exactly that many, though some went back', async ({ assert }) => {
    const { app, traffic } = await setUp({ maxJobs: 700 })
    const { runs } = await backlog(traffic, () => blockThread(60))
    const worker = await app.work()
    await worker.stopped

    assert.isNotEmpty(traffic.handedBack)
    assert.deepEqual(runs, range(700))
    assert.equal(await countOf(app, 'pending'), BACKLOG - 700)
  })

  test('a pause and a cancellation reach jobs that were prefetched', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const end = Promise.withResolvers<void>()
    const { runs, jobIds, turned } = await backlog(traffic, () => end.promise)
    await app.work()
    const { at } = await turned()
    await app.store.changeJobs([jobIds[at + 2]], { type: 'cancel', keepMs: null })
    await app.store.setPaused('default', true)
    await waitFor(async () => (await countOf(app, 'active')) === 1, 'the others to go back')
    end.resolve()
    await traffic.waitForCompleted(at + 1)
    assert.lengthOf(runs, at + 1)

    await app.store.setPaused('default', false)
    await traffic.waitForCompleted(BACKLOG - 1)
    assert.deepEqual(runs, range(BACKLOG).toSpliced(at + 2, 1))
  })

  test('a shutdown leaves no job active, and loses no result', async ({ assert }) => {
    const { app, traffic } = await setUp()
    const started = Promise.withResolvers<{ stop(): Promise<unknown> }>()
    const { runs } = await backlog(traffic, async () => {
      const running = await started.promise
      void running.stop()
    })
    const worker = await app.work()
    started.resolve(worker)
    await worker.stopped

    assert.isNotEmpty(traffic.handedBack)
    assert.equal(await countOf(app, 'active'), 0)
    assert.equal(await countOf(app, 'pending'), BACKLOG - runs.length)
  })

  test('with 0, quick jobs are claimed for free slots alone', async ({ assert }) => {
    const { app, traffic } = await setUp({ prefetch: 0 })
    await defineJob(() => {}).dispatchMany(range(300))
    await app.workOff({ concurrency: 3 })
    assert.isAtMost(traffic.largestClaim, 3)
  })

  test('a number holds that many, however slow the jobs', async ({ assert }) => {
    const { app, traffic } = await setUp({ prefetch: 4 })
    await defineJob(() => blockThread(30)).dispatchMany(range(8))
    await app.workOff()
    assert.lengthOf(traffic.claims[0], 5)
    assert.isEmpty(traffic.handedBack)
  })

  test('a plain adapter gets none', async ({ assert }) => {
    const app = await usePlainAdapter(driver)
    await defineJob(() => {}).dispatchMany(range(150))
    const limits = new Set<number>()
    await app.workOff({ beforeClaim: ({ limit }) => void limits.add(limit) })
    assert.deepEqual([...limits], [1])
  })
})
