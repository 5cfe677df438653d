import { test } from '@japa/runner'
import { once } from 'node:events'

import { waitFor } from '../support/wait.ts'
import { defineJob } from '../support/app/define_job.ts'
import { ALL_DRIVERS, eachDriver, SQL_DRIVERS } from '../support/app/main.ts'
import { ChainJob, checkpoint, Locator, QueueManager, type Cursor } from '../../index.ts'
import { createRows, failureOf, useWorkingApp, warningsOf } from './support.ts'

eachDriver('checkpoints', ALL_DRIVERS, (driver) => {
  test("results and cursors outlast retries and an operator's retry, and go with the job", async ({
    assert,
  }) => {
    const app = await useWorkingApp(driver)
    const ran: unknown[] = []
    const seen: unknown[] = []
    const value = { at: new Date(5), big: 7n, text: `'"\0😀` }
    const Import = defineJob(
      async () => {
        seen.push(await checkpoint(`#"a' 😀`, () => (ran.push('first'), value)))
        seen.push(await checkpoint('nothing', () => void ran.push('second')))
        await checkpoint('rows', async (cursor: Cursor<number>) => {
          const row = (cursor.value ?? 0) + 1
          ran.push(row)
          await cursor.advance(row)
          if (cursor.value! < 3) throw new Error('Cut off')
        })
      },
      { maxRetries: 1 }
    )
    const { jobId } = await Import.dispatch({})
    await app.waitForState(jobId, 'failed')
    assert.sameDeepMembers((await QueueManager.manage().job(jobId))!.checkpoints, [
      { name: `#"a' 😀`, finished: true },
      { name: 'nothing', finished: true },
      { name: 'rows', finished: false, cursor: 2 },
    ])

    await QueueManager.manage().retry(jobId)
    await app.waitForRemoval(jobId)
    assert.deepEqual(ran, ['first', 'second', 1, 2, 3])
    assert.deepEqual(seen, [value, undefined, value, undefined, value, undefined])
    assert.isEmpty(await app.store.getNotes(jobId))
  })

  test('when one of several throws, the others are stored before the retry', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const ran: string[] = []
    const thrown = Promise.withResolvers<void>()
    const Job = defineJob(async ({ context }) => {
      const slow = async () => (await thrown.promise, void ran.push('slow'))
      const all = Promise.all([
        checkpoint('slow', () => checkpoint('inner', slow)),
        checkpoint('endless', async (cursor: Cursor<number>) => {
          while (context.attempt === 1) await cursor.advance((cursor.value ?? 0) + 1)
        }),
        checkpoint('broken', () => {
          if (context.attempt === 1) throw new Error('Broken')
          ran.push('mended')
        }),
      ])
      await all.finally(() => setImmediate(thrown.resolve))
    })
    const { jobId } = await Job.dispatch({})
    await app.waitForRemoval(jobId)
    assert.deepEqual(ran, ['slow', 'mended'])
    assert.deepEqual(warningsOf(app), ['Job threw; retrying in 0ms'])
  })

  test('each step of a chain has its own', async ({ assert }) => {
    await useWorkingApp(driver)
    class Count extends ChainJob('durable.count')<{
      entry: true
      input: number
      output: number
      continueWith: Count
    }> {
      async execute() {
        const n = await checkpoint('add', () => this.payload + 1)
        return n < 3 ? this.continueWith(Count, n) : n
      }
    }
    Locator.register('durable.count', Count)
    const chain = await Count.start(0)
    assert.equal(await chain.result(), 3)
  })

  test('chains that one has started are found again, as the error says', async ({ assert }) => {
    await useWorkingApp(driver)
    class Part extends ChainJob('durable.part')<{ entry: true; input: number; output: number }> {
      async execute() {
        return this.payload
      }
    }
    class Sum extends ChainJob('durable.sum')<{ input: null; output: number; blockers: Part[] }> {
      async execute() {
        return this.blockers.reduce((sum, { output }) => sum + output, 0)
      }
    }
    class Split extends ChainJob('durable.split')<{ entry: true; input: null; continueWith: Sum }> {
      async execute() {
        const parts = await checkpoint('parts', () => Part.startMany([1, 2]))
        assert.throws(
          () => this.continueWith(Sum, null).after(parts),
          /keeps only.*call find\(id\)/
        )
        const found = await Promise.all(parts.map(({ id }) => Part.find(id)))
        return this.continueWith(Sum, null).after(found.map((part) => part!))
      }
    }
    Locator.register('durable.part', Part)
    Locator.register('durable.sum', Sum)
    Locator.register('durable.split', Split)
    const chain = await Split.start(null)
    assert.equal(await chain.result(), 3)
  })

  test('work that gives up at a timeout or a cancellation has not finished', async ({ assert }) => {
    const app = await useWorkingApp(driver)
    const ended: string[] = []
    const execute = ({ signal, context, payload }: any) =>
      checkpoint('work', async () => {
        if (payload === 'cancel') void QueueManager.manage().cancel(context.jobId)
        if (!signal.aborted) await once(signal, 'abort')
      }).catch((error) => ended.push(error.code))

    const late = await defineJob(execute, { timeout: 200 }).dispatch('timeout')
    await app.waitForState(late.jobId, 'failed')
    const cancelled = await defineJob(execute).dispatch('cancel')
    await waitFor(() => ended.length === 2, 'both to end')
    assert.deepEqual(ended, ['E_JOB_TIMEOUT', 'E_JOB_CANCELLED'])
    for (const { jobId } of [late, cancelled]) assert.isEmpty(await app.store.getNotes(jobId))
  })
})

eachDriver('checkpoints in transactions', ['sync', ...SQL_DRIVERS], (driver) => {
  test('writes are committed with their checkpoint or cursor, or not at all', async ({
    assert,
  }) => {
    const app = await useWorkingApp(driver, { lucid: true })
    const rows = await createRows(app)
    const results: unknown[] = []
    const Import = defineJob(async (job) => {
      const write = async (trx: any, n: number, failsIn: number) => {
        await trx.table('imported').insert({ n })
        await job.progress(n)
        if (job.context.attempt === failsIn) throw new Error('Rolled back')
        return n
      }
      results.push(await checkpoint.transaction('head', (trx) => write(trx, 0, 1)))
      await checkpoint('rows', async (cursor: Cursor<number>) => {
        for (let n = (cursor.value ?? 0) + 1; n <= 3; n++) {
          await cursor.advance(n, (trx) => write(trx, n, n === 2 ? 2 : 0))
        }
      })
      await job.complete((trx) => write(trx, 4, 0))
    })
    const { jobId } = await Import.dispatch({})
    await app.waitForRemoval(jobId)
    assert.deepEqual(await rows(), [0, 1, 2, 3, 4])
    assert.deepEqual(results, [0, 0])
    assert.deepEqual(warningsOf(app), Array(2).fill('Job threw; retrying in 0ms'))
  })

  test('a callback may return what its queries give, or a list of them', async ({ assert }) => {
    const app = await useWorkingApp(driver, { lucid: true })
    const rows = await createRows(app)
    const insert = (on: any, n: number) => on.table('imported').insert({ n })
    const Job = defineJob(async (job) => {
      await checkpoint('plain', () => insert(app.db, 1))
      await checkpoint.transaction('one', (trx) => insert(trx, 2))
      await checkpoint('list', (cursor) =>
        cursor.advance(1, (trx) => [3, 4].map((n) => insert(trx, n)))
      )
      await job.complete((trx) => [5, 6].map((n) => insert(trx, n)))
    })
    const { jobId } = await Job.dispatch({})
    await app.waitForRemoval(jobId)
    assert.deepEqual(await rows(), [1, 2, 3, 4, 5, 6])
  })

  test('a callback that hangs is rolled back at the timeout', async ({ assert }) => {
    const app = await useWorkingApp(driver, { lucid: true })
    const rows = await createRows(app)
    const hang = async (trx: any) => {
      await trx.table('imported').insert({ n: 1 })
      await new Promise(() => {})
    }
    const Hung = defineJob(() => checkpoint.transaction('hung', hang), { timeout: 200 })
    assert.include(await failureOf(app, Hung.dispatch({})), 'E_JOB_TIMEOUT')
    assert.isEmpty(await rows())
  })
})

eachDriver('checkpoints in transactions', ['redis'], (driver) => {
  test('are refused before the work is done', async ({ assert }) => {
    const app = await useWorkingApp(driver, { lucid: true })
    const Job = defineJob(() => checkpoint.transaction('a', () => assert.fail('It ran')))
    assert.match(
      await failureOf(app, Job.dispatch({})),
      /^1 × E_UNSUPPORTED_FEATURE.*database driver/
    )
  })
})
