import { test } from '@japa/runner'
import type { Page } from 'playwright-core'

import { useBrowser } from './browser.ts'
import { OPEN, serveDashboard } from './server.ts'
import { checkpoint, type Cursor } from '../../index.ts'
import { defineJob } from '../support/app/define_job.ts'
import * as build from '../stores/conformance/builders.ts'
import { encoded, useManaged } from '../management/managed.ts'
import { requires, sharedServerUrl, TcpProxy } from '../support/servers/main.ts'

const MARKUP = '<img src=x onerror=alert(1)><b>bold</b>'

/** A card hides what overflows it, so the page's width does not tell. */
const CUT_OFF = `[...document.querySelectorAll('.card, .card .log, .sidebar nav a')]
  .filter((one) => one.scrollWidth > one.clientWidth)
  .map((one) => one.textContent.slice(0, 40))`

/** Markup, and text too long for its place, everywhere that users' text shows. */
async function useBusyApp() {
  const managed = await useManaged()
  const { app, client } = managed
  const text = MARKUP + 'W'.repeat(150)
  const labels = { name: text, queue: text, groupId: text, payload: encoded({ [text]: text }) }
  const blocker = await client.start(labels)
  await client.run(blocker, build.completeChain(labels.payload))
  const id = await client.start({ ...labels, ...build.blockedBy([blocker]) })
  await client.run(id, { ...build.fail(), error: { ...build.attemptError(1, text), stack: text } })
  await app.store.heartbeat(build.workerReport('w', text), build.HOUR, [build.activity(text)])
  await defineJob(() => {})
    .schedule({})
    .id(text)
    .every('1d')

  await client.addMany(2, { ...labels, ...build.keyed(build.ORDERED, text, text) })

  const Talker = defineJob(
    async ({ context }) => {
      context.logger.warn({ [text]: text }, text)
      await checkpoint(`${text} 1`, () => text)
      await checkpoint(`${text} 2`, async (cursor: Cursor<string>) => {
        await cursor.advance(text)
        throw Object.assign(new Error(text), { code: text })
      })
    },
    { name: `${text}!`, keepLogs: true, maxRetries: 0 }
  )
  const { jobId } = await Talker.dispatch({})
  await app.workOff()

  const paths = [
    ...['', '/queues', '/jobs?state=failed', `/jobs?search=${encodeURIComponent(MARKUP)}`],
    ...[`/jobs/${id}`, `/jobs/${jobId}`, '/chains', `/chains/${id}`, `/chains/${blocker}`],
    ...['/failures', '/stats', `/stats?name=${encodeURIComponent(Talker.options.name)}`],
    ...['/keys', '/schedules', '/workers'],
  ]
  return { ...managed, paths, talkerPath: `/jobs/${jobId}` }
}

async function visit(page: Page, url: string) {
  await page.goto(url)
  await page.locator('main').getByText(MARKUP).locator('visible=true').first().waitFor()
  await page.getByRole('status', { name: 'Loading' }).first().waitFor({ state: 'detached' })
  await page.evaluate(`document.querySelectorAll('details').forEach((one) => (one.open = true))`)
}

const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true })

test.group('dashboard: pages', (group) => {
  const open = useBrowser(group)

  test("every page keeps users' text as text, and fits a phone", async ({ assert }) => {
    const { app, paths, talkerPath } = await useBusyApp()
    const { url } = await serveDashboard(app)
    const { page, problems } = await open(`${url}/queue`, { viewport: { width: 360, height: 740 } })

    for (const path of paths) {
      await visit(page, `${url}/queue${path}`)
      assert.equal(await page.locator('main img, main b').count(), 0, path)
      assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 360, path)
      assert.deepEqual(await page.evaluate(CUT_OFF), [], path)
    }

    await visit(page, `${url}/queue${talkerPath}`)
    const card = (name: string) => page.getByRole('region', { name })
    assert.include(await card('Log').getByRole('listitem').innerText(), MARKUP)
    assert.include(await card('Checkpoints').locator('pre').innerText(), MARKUP)
    assert.deepEqual(problems, [])
  })

  test("a phone's bar reaches every section", async ({ assert }) => {
    const { app } = await useManaged()
    const { url } = await serveDashboard(app)
    const { page } = await open(`${url}/queue`, { viewport: { width: 360, height: 740 } })
    const links = page.getByRole('navigation', { name: 'Sections' }).getByRole('link')

    await button(page, 'More').click()
    await links.nth(8).waitFor()
    await links.getByText('Keys').click()
    await page.getByText('No job waits for a key').waitFor()
    assert.equal(await links.count(), 5)
  })

  test('read-only hides every action', async ({ assert }) => {
    const { app, paths } = await useBusyApp()
    const { url } = await serveDashboard(app, { ...OPEN, readOnly: true })
    const { page } = await open(`${url}/queue`)

    for (const path of paths) {
      await visit(page, `${url}/queue${path}`)
      const actions = page.getByRole('button', { name: /^(Retry|Run|Cancel|Delete|Pause|Resume)/ })
      assert.equal(await actions.or(page.getByRole('checkbox')).count(), 0, path)
    }
  })

  test('filters, loads more, and deletes a selection after asking', async ({ assert }) => {
    const { app, client } = await useManaged()
    await client.addMany(60, { name: 'Wanted' })
    await client.addMany(5, { name: 'Other', priority: 1 })
    const { url } = await serveDashboard(app)
    const { page } = await open(`${url}/queue/jobs`)

    await page.getByLabel('Exact job name').fill('Wanted')
    await page.keyboard.press('Enter')
    await page.waitForURL('**/jobs?name=Wanted')
    await page.reload()
    await button(page, 'Load more').click()
    await page.getByText('60 jobs shown').waitFor()
    await page.getByLabel('Select all').check()
    await button(page, 'Delete').click()
    await button(page, 'Go back').click()
    assert.deepEqual(await client.counts(), { pending: 65 })

    await button(page, 'Delete').click()
    await page
      .getByRole('dialog', { name: 'Delete 60 jobs?' })
      .getByRole('button', { name: 'Delete' })
      .click()
    await page.getByText('No jobs match').waitFor()
    assert.deepEqual(await client.counts(), { pending: 5 })
  })

  test('leads to the blocker that holds a chain up, and explains a refusal', async ({ assert }) => {
    const { app, client } = await useManaged()
    const [done, slow] = [await client.start(), await client.start({ name: 'Slow' })]
    await client.run(done, build.completeChain())
    const id = await client.start(build.blockedBy([...build.times(2100, () => done), slow]))
    const { url } = await serveDashboard(app)
    const { page } = await open(`${url}/queue/chains/${id}`)

    await page.getByText('Blocked at step 1').waitFor()
    await page.getByRole('link', { name: /Slow.*#2,101/ }).click()
    await page.getByText('No worker serves the queue').waitFor()
    await button(page, 'Delete').click()
    await page.getByRole('dialog').getByRole('button', { name: 'Delete' }).click()
    await page.getByRole('dialog').getByText('still needs this chain').waitFor()
    assert.deepEqual(await client.chainStates(slow), ['running'])
  })

  test('runs, pauses and deletes a schedule', async ({ assert }) => {
    const { app, client } = await useManaged()
    await defineJob(() => {})
      .schedule({})
      .id('daily')
      .cron('0 6 * * *')
    const { url } = await serveDashboard(app)
    const { page } = await open(`${url}/queue/schedules`)

    await page.getByText('At 06:00').waitFor()
    await button(page, 'Run now daily').click()
    await page.getByText('Dispatched daily').waitFor()
    await button(page, 'Pause daily').click()
    await button(page, 'Resume daily').waitFor()
    await button(page, 'Delete daily').click()
    await button(page, 'Delete').click()
    await page.getByText('No schedules').waitFor()
    assert.deepEqual(await client.counts(), { pending: 1 })
  })

  test('can be driven by keyboard, and keeps its adapter and theme', async ({ assert }) => {
    const { app, addFailed } = await useManaged()
    const [id] = await addFailed(1)
    const { url } = await serveDashboard(app)
    const { page } = await open(`${url}/queue`, { colorScheme: 'dark' })
    const scheme = () => page.evaluate('getComputedStyle(document.body).colorScheme')

    await page.keyboard.type('gj')
    await page.getByText('1 job shown').waitFor()
    await page.keyboard.type('jx')
    await page.getByText('1 selected').waitFor()
    await page.keyboard.type('gw')
    await page.getByText('No live workers').waitFor()
    await page.keyboard.type(`/${id}\n`)
    await page.waitForURL(`**/jobs/${id}`)

    assert.equal(await scheme(), 'dark')
    await button(page, 'Switch theme').click()
    await page.getByLabel('Adapter').selectOption('other')
    await page.getByText('No queues yet').waitFor()
    assert.equal(await scheme(), 'light')
    await page.keyboard.type('gj')
    await page.waitForURL('**/jobs?adapter=other')
  })

  const outage = test('says when the store is down, and recovers unaided', async ({
    assert,
    cleanup,
  }) => {
    const server = new URL(await sharedServerUrl('redis'))
    const proxy = await TcpProxy.start({ port: Number(server.port) })
    cleanup(() => proxy.close())
    server.port = String(proxy.port)
    const { app, client } = await useManaged('redis', { url: server.href })
    cleanup(() => proxy.restore())
    await client.add({ queue: 'mail' })
    const { url } = await serveDashboard(app)
    const { page } = await open(`${url}/queue/queues`)
    await button(page, 'Pause mail').waitFor()

    await proxy.refuse()
    await page.getByRole('alert').getByText('The store is unreachable').waitFor()
    assert.include(await page.getByRole('alert').innerText(), 'What you see was loaded')
    await page.keyboard.type('gj')
    await page.getByText('Nothing could be loaded').waitFor()

    await proxy.restore()
    await page.getByText('1 job shown').waitFor()
    await page.getByRole('alert').waitFor({ state: 'detached' })
  })
  requires(outage, 'dedicated:redis')
})
