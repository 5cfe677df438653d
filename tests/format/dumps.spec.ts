import { test } from '@japa/runner'

import { Schedule } from '../../index.ts'
import { waitFor } from '../support/wait.ts'
import Fetch from '../fixtures/format/fetch.ts'
import Merge from '../fixtures/format/merge.ts'
import Report from '../fixtures/format/report.ts'
import { dumpName, dumpsOf, loadDump, saveDump } from './dump_files.ts'
import { describeValue, RICH_VALUE } from './values.ts'
import { FORMAT } from '../../src/stores/contract/main.ts'
import { eachDriver, readLedger, useApp, WORKER_DRIVERS, type Driver } from '../support/app/main.ts'

const QUEUES = ['held', 'default', 'abandoned']
const RICH = describeValue(RICH_VALUE)

/** What a user does after installing a later release: carry on, and upgrade sooner or later. */
async function open(driver: Driver, file: string, upgraded: boolean) {
  const app = await useApp(driver, { jobs: ['format/*.ts'], migrate: false })
  await loadDump(app, file)
  if (upgraded) await app.store.upgrade(() => {})
  await app.store.check()

  const queue = await app.app.container.make('queue.manager')
  const manage = queue.manage()

  // What later formats add has other names, and a spec of its own.
  const list = async () => {
    const { jobs } = await manage.jobs({ limit: 100 })
    return jobs.filter(({ name }) => name.startsWith('format.'))
  }
  const listed = await list()
  const jobs = await Promise.all(listed.map(async ({ id }) => (await manage.job(id))!))
  const labelOf = (job: (typeof jobs)[number]) => (job.payload as any)?.label ?? job.groupId
  const find = (name: string, label: string) =>
    jobs.find((job) => job.name === `format.${name}` && labelOf(job) === label)!
  const summary = jobs.map((job) => `${job.state}: ${job.name} ${labelOf(job)}`).sort()
  return { app, manage, list, find, summary }
}

eachDriver('stored format', WORKER_DRIVERS, (driver) => {
  test('every format has a dump', ({ assert }) => {
    for (let format = 1; format <= FORMAT; format++) {
      assert.include(dumpsOf(driver), dumpName(driver, format))
    }
  })

  test('a dump is never overwritten', async ({ assert }) => {
    const app = await useApp(driver)
    await assert.rejects(() => saveDump(app, FORMAT), /must never change/)
  })

  const cases = dumpsOf(driver).flatMap((file) => [false, true].map((is) => [file, is] as const))
  for (const [file, upgraded] of cases) {
    const title = `${file}, ${upgraded ? 'after' : 'before'} the upgrade,`

    test(`${title} reads as it was written`, async ({ assert }) => {
      const { manage, find, summary } = await open(driver, file, upgraded)

      assert.deepEqual(summary, [
        'active: format.report active',
        'blocked: format.merge blocked',
        'cancelled: format.fetch cancelled',
        'cancelled: format.report cancelled',
        'completed: format.fetch broken',
        'completed: format.fetch done',
        'completed: format.fetch halfway',
        'completed: format.parse done',
        'completed: format.report completed',
        'completed: format.report expired',
        'delayed: format.report delayed',
        'delayed: format.report overdue',
        'delayed: format.report retrying',
        'failed: format.merge failed by a blocker',
        'failed: format.parse broken',
        'failed: format.report failed',
        'pending: format.parse halfway',
        'pending: format.report first',
        'pending: format.report second',
        'pending: format.report third',
      ])
      assert.equal(describeValue((find('report', 'completed').payload as any).value), RICH)
      const error = { attempt: 1, name: 'RangeError', code: 'E_SAMPLE', stack: 'at the sample' }
      assert.containSubset(find('report', 'failed').errors, [
        { ...error, message: 'Gave up\non two lines' },
      ])
      assert.equal(find('report', 'retrying').lastError?.message, 'Try "again" – später')
      assert.equal(find('merge', 'failed by a blocker').failedBlockerId, find('fetch', 'broken').id)

      const done = await Fetch.find(find('fetch', 'done').id)
      assert.deepEqual(await done!.result(), { label: 'done', at: new Date(0) })
      const queues = await manage.queues()
      assert.deepEqual(
        queues.flatMap(({ name, paused }) => (paused ? [name] : [])),
        ['held']
      )
      assert.containSubset(JSON.parse(JSON.stringify(await Schedule.find('paused'))), {
        name: 'format.fetch',
        status: 'paused',
        cronExpression: '0 9 1 1 *',
        timezone: 'Europe/Paris',
      })

      const twin = () => Report.dispatch({ label: 'twin' })
      assert.containSubset(await twin().toQueue('held').dedup({ id: 'held' }), {
        deduped: 'skipped',
        jobId: find('report', 'third').id,
      })
      const timed = await twin().toQueue('removed').dedup({ id: 'timed', ttl: '1h' })
      assert.equal(timed.deduped, 'skipped')
      const chain = await Fetch.start({ label: 'twin' }).dedup({ id: 'chain', ttl: '1h' })
      assert.equal(chain.id, find('fetch', 'cancelled').id)
    })

    test(`${title} runs to its end`, async ({ assert }) => {
      const { app, manage, list, find } = await open(driver, file, upgraded)
      const labels = () => readLedger('ran').map(({ label }) => label)

      await app.work({ queues: QUEUES })
      await app.waitForEvents('ran', 4)
      assert.sameMembers(labels(), ['active', 'overdue', 'retrying', 'tick'])

      await Report.dispatch({ label: 'new' }).toQueue('held')
      await manage.resume('held')
      await app.waitForEvents('ran', 8)
      assert.deepEqual(labels().slice(4), ['first', 'second', 'third', 'new'])

      await manage.runNow(find('report', 'delayed').id)
      await manage.retry(find('report', 'failed').id)
      await manage.retry(find('parse', 'broken').id)
      await manage.retryMany({ state: 'cancelled' })
      await app.waitForEvents('ran', 11)
      assert.containSubset(readLedger('ran'), [
        { label: 'active', stalledCount: 1, attempt: 1 },
        { label: 'retrying', attempt: 2 },
        { label: 'tick', value: RICH },
        { label: 'first', priority: 1 },
        { label: 'second', value: RICH, queue: 'held', groupId: 'größe' },
        ...['delayed', 'failed', 'cancelled'].map((label) => ({ label })),
      ])

      const merged = async (label: string) => {
        const chain = await Merge.find(find('merge', label).id)
        return chain!.result()
      }
      assert.deepEqual(await merged('blocked'), ['done 0', 'halfway 0'])
      assert.deepEqual(await merged('failed by a blocker'), ['broken 0', 'done 0'])
      await waitFor(async () => {
        const jobs = await list()
        return jobs.every(({ state }) => state === 'completed')
      }, 'every job to have completed')
      await app.waitForRemoval(find('report', 'expired').id)
      assert.isNotNull(await manage.job(find('report', 'completed').id))
      assert.lengthOf(labels(), 11)
    })
  }
})
