import { test } from '@japa/runner'

import { useBrowser } from '../dashboard/browser.ts'
import { eachOutbox, useOutbox } from './support.ts'
import { serveDashboard } from '../dashboard/server.ts'
import { QueueCheck } from '../../src/telemetry/health.ts'
import { defineJob } from '../support/app/define_job.ts'
import { QueueManager } from '../../src/app/queue_service.ts'

const MARKUP = '<b>\u001b[2Jbold</b>'

/** Three rows: one that has waited two hours, one refused, and one for another Redis. */
async function useTroubledOutbox(driver: Parameters<typeof useOutbox>[0]) {
  const outbox = await useOutbox(driver)
  const { app, whileDown, commit, rows } = outbox
  const Job = defineJob(() => {}, { name: 'Late' })
  const ids = await whileDown(async () => {
    const sent = [await commit(Job.dispatch({})), await commit(Job.dispatch({}))]
    await commit(Job.dispatch({}))
    return sent.map(({ jobId }) => jobId)
  })
  const stored = await rows()
  const row = (index: number) => app.db.from('queue_jobs_outbox').where('seq', stored[index].seq)
  await row(0).decrement('created_at', 7_200_000)
  await row(1).update({ retry_at: Date.now() + 3_600_000, error: MARKUP })
  await row(2).update({ target: 'renamed' })
  return { ...outbox, late: ids[0], refused: ids[1] }
}

eachOutbox('outbox status', (driver) => {
  test('the health check tells of late, refused and stray rows', async ({ assert }) => {
    const { app, late } = await useTroubledOutbox(driver)
    const result = await new QueueCheck().run()
    assert.equal(result.status, 'warning')
    assert.match(result.message, /1 row, the oldest for 2h.*1 row that Redis refuses.*"renamed"/)
    assert.containSubset(result.meta, { outboxes: [{ waiting: 1, oldest: { id: late } }] })
    const strict = await new QueueCheck().failWhenWaitExceeds('1h').run()
    assert.equal(strict.status, 'error')
    assert.isFalse(await QueueManager.manage().discardOutboxRow(late))

    await app.db.from('queue_jobs_outbox').delete()
    const cleared = await new QueueCheck().run()
    assert.equal(cleared.status, 'ok')
    assert.isNull(await QueueManager.manage('database').outbox())
  })
})

eachOutbox(
  'outbox for operators',
  (driver, group) => {
    const open = useBrowser(group)

    test('queue:status shows it even while Redis is down, and a row can be given up', async ({
      assert,
    }) => {
      const { app, proxy, late, refused, rows } = await useTroubledOutbox(driver)
      const { stdout } = await app.ace(['queue:status', '--json'])
      assert.containSubset(JSON.parse(stdout), { outbox: { waiting: 1, refused: 1 } })

      await proxy.refuse()
      const spec = { redis: { ...app.spec.redis!, commandTimeout: 100 } }
      const { code, output } = await app.ace(['queue:status'], { spec })
      assert.equal(code, 1)
      assert.include(output, 'Outbox: 1 row waiting, 1 refused')
      assert.include(output, `Oldest: Late ${late}, for 2h`)
      assert.include(output, `Refused: Late ${refused}`)
      assert.notInclude(output, '\u001b[2J')

      const discarded = await app.ace(['queue:outbox:discard', refused])
      assert.equal(discarded.code, 0)
      assert.lengthOf(await rows(), 2)
    })

    test('the dashboard shows it even while Redis is down', async ({ assert }) => {
      const { app, proxy, refused } = await useTroubledOutbox(driver)
      const { url } = await serveDashboard(app)
      await proxy.refuse()
      const { page } = await open(`${url}/queue`)
      await page.getByText('Outbox: 1 row waiting, the oldest (Late) for 2h').waitFor()
      await page.getByText(`queue:outbox:discard ${refused}`).waitFor()
      assert.equal(await page.locator('main b').count(), 0)
    })
  },
  ['sqlite']
)
