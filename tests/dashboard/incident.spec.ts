import { test } from '@japa/runner'

import { useBrowser } from './browser.ts'
import { serveDashboard } from './server.ts'
import { waitFor } from '../support/wait.ts'
import { QueueManager } from '../../index.ts'
import { Client } from '../stores/conformance/client.ts'
import { times } from '../stores/conformance/builders.ts'
import { defineJob } from '../support/app/define_job.ts'
import { ALL_DRIVERS, eachDriver, useApp, type TestApp } from '../support/app/main.ts'

const ORDERS = times(12, (index) => 4700 + index)

/** A payment provider is down, a few mails bounce, and one export outlasts all of that. */
async function playIncident(app: TestApp) {
  const provider = { isDown: true, charged: [] as number[] }
  const options = { maxRetries: 0, keepLogs: true, removeOnComplete: false }
  const Charge = defineJob<{ order: number }>(
    ({ payload: { order }, context }) => {
      context.logger.info({ provider: 'acme' }, `Charging order ${order}`)
      if (order === 4705) throw new Error('The card has expired')
      if (provider.isDown) throw new Error(`No answer for order ${order} from "eu-${order % 3}"`)
      provider.charged.push(order)
    },
    { ...options, name: 'Charge' }
  )
  const Mail = defineJob<{ to: string }>(
    ({ payload }) => Promise.reject(new Error(`No such mailbox: ${payload.to}`)),
    { ...options, name: 'Mail' }
  )
  const [began, mayEnd] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()]
  const slowly = () => {
    began.resolve()
    return mayEnd.promise
  }
  const Export = defineJob(slowly, { ...options, name: 'Export' })

  await app.work({ concurrency: 3 })

  // On sync, a dispatch lasts as long as its job.
  const exporting = Export.dispatch({}).run()
  await began.promise
  for (const order of ORDERS) await Charge.dispatch({ order })
  for (const user of ['ann', 'bob', 'cy']) await Mail.dispatch({ to: `${user}@example.test` })
  const client = new Client(app.store)
  await waitFor(() => client.counts().then(({ failed }) => failed === 15), 'the jobs to fail')
  await client.pass(200)
  mayEnd.resolve()
  await exporting
  return provider
}

eachDriver('dashboard: an incident', ALL_DRIVERS, (driver, group) => {
  const open = useBrowser(group)

  test('an operator finds what is slow, what fails, and one order', async ({ assert }) => {
    const app = await useApp(driver)
    const provider = await playIncident(app)
    const { url } = await serveDashboard(app)
    const { page, problems } = await open(`${url}/queue`)
    const goTo = (name: string) =>
      page.getByRole('navigation', { name: 'Sections' }).getByRole('link', { name }).click()
    const rows = page.locator('.row-link')
    const groups = page.getByRole('list', { name: 'Failure groups' }).getByRole('listitem')

    await goTo('Timings')
    await page.getByRole('link', { name: 'Export' }).waitFor()
    assert.equal(await rows.first().innerText(), 'Export')
    await rows.first().click()
    await page.getByRole('img', { name: 'Run time, minute by minute' }).locator('canvas').waitFor()

    await goTo('Failures')
    await groups.nth(2).waitFor()
    assert.deepEqual(await groups.locator('.amount').allInnerTexts(), ['11', '3', '1'])
    assert.match(await groups.first().innerText(), /Charge.*No answer for order 47\d\d/s)
    await groups.first().getByText('Stack').click()
    assert.include(await groups.first().locator('pre').innerText(), 'incident.spec.ts')

    await rows.first().click()
    await page.getByText('11 jobs shown').waitFor()
    await rows.first().click()
    const line = page.getByRole('region', { name: 'Log' }).getByRole('listitem')
    assert.match(await line.innerText(), /info\s+Charging order 47\d\d.*"provider":"acme"/s)

    provider.isDown = false
    await goTo('Failures')
    await groups.first().getByRole('button', { name: 'Retry' }).click()
    await page.getByRole('dialog').getByRole('button', { name: 'Retry' }).click()
    await page.getByText('Retried 11 jobs', { exact: true }).waitFor()
    await groups.nth(2).waitFor({ state: 'detached' })
    assert.deepEqual(await groups.locator('.amount').allInnerTexts(), ['3', '1'])
    await waitFor(async () => {
      const [{ counts }] = await QueueManager.manage().queues()
      return counts.completed === 12
    }, 'the retried jobs to complete')
    assert.sameMembers([...provider.charged, 4705], ORDERS)

    await goTo('Jobs')
    await page.getByLabel('Text in payload').fill('4711')
    await page.keyboard.press('Enter')

    // On a busy machine, a search may stop for time before it has read every list.
    const found = page.getByText('1 job shown')
    const more = page.getByRole('button', { name: 'Keep searching' })
    await found.or(more).waitFor()
    await waitFor(async () => {
      if (await more.isVisible()) await more.click({ timeout: 1000 }).catch(() => {})
      return found.isVisible()
    }, 'the search to end')
    await rows.click()
    await page.getByRole('region', { name: 'Payload' }).getByText('4711').waitFor()
    assert.equal(await page.locator('.page-title .badge').innerText(), 'Completed')
    assert.deepEqual(problems, [])
  })
})
