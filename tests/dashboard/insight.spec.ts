import { test } from '@japa/runner'

import { useBrowser } from './browser.ts'
import { OPEN, serveDashboard } from './server.ts'
import { useManaged } from '../management/managed.ts'
import { defineJob } from '../support/app/define_job.ts'
import { checkpoint, type Cursor } from '../../index.ts'
import * as build from '../stores/conformance/builders.ts'
import { dumpsOf, loadDump } from '../format/dump_files.ts'
import type { DashboardOptions } from '../../src/dashboard/options.ts'
import { eachDriver, useApp, WORKER_DRIVERS } from '../support/app/main.ts'

/** A failed job that left a log line and a cursor. */
async function useStoppedImport(encrypt: boolean) {
  const { app } = await useManaged()
  const Import = defineJob(
    async ({ context }) => {
      context.logger.info('Reading LOGGED')
      await checkpoint('header', () => 'RESULT')
      await checkpoint('rows', async (cursor: Cursor<object>) => {
        await cursor.advance({ row: 7, token: 'SECRET' })
        throw new Error('It broke')
      })
    },
    { name: 'Import', keepLogs: true, maxRetries: 0, encrypt }
  )
  const { jobId } = await Import.dispatch({ file: 'orders.csv' })
  await app.workOff()
  return { app, id: jobId }
}

test.group('dashboard: cursors and logs', () => {
  async function read(encrypt: boolean, options: DashboardOptions) {
    const { app, id } = await useStoppedImport(encrypt)
    const server = await serveDashboard(app, { ...OPEN, ...options })
    const { data, text } = await server.read('job', { id })
    return { text, job: data, cursor: data.checkpoints[1].cursor }
  }

  test('a cursor reaches redact as an output, with encrypt {$self}')
    .with([false, true])
    .run(async ({ assert }, encrypt) => {
      const { text, cursor } = await read(encrypt, {
        reveal: true,
        redact: (value, { kind, name }) => ({ ...(value as object), token: `${kind} of ${name}` }),
      })
      assert.deepEqual(JSON.parse(cursor.text), { row: 7, token: 'output of Import' })
      assert.notMatch(text, /SECRET|RESULT/)
      assert.include(text, 'LOGGED')
    })

  test('a cursor is withheld if the hook throws', async ({ assert }) => {
    const { text, cursor } = await read(false, { redact: () => Promise.reject(new Error('No')) })
    assert.include(cursor.note, 'hook threw')
    assert.notInclude(text, 'SECRET')
  })

  test('encrypted ones are withheld without reveal, even from redact', async ({ assert }) => {
    const seen: unknown[] = []
    const { text, job, cursor } = await read(true, { redact: (value) => seen.push(value) })
    assert.include(cursor.note, 'Encrypted')
    assert.containSubset(job, { logsAreWithheld: true })
    assert.notMatch(text + JSON.stringify(seen), /SECRET|RESULT|LOGGED/)
  })
})

test.group('dashboard: insight pages', (group) => {
  const open = useBrowser(group)

  test('a partial count says so, and a group is deleted whole', async ({ assert }) => {
    const { app, client, addFailed } = await useManaged()
    await addFailed(450, { name: 'Many' })
    await addFailed(1, { name: 'Single' })

    // Each read takes longer than the page gives the whole count.
    const listJobs = app.store.listJobs.bind(app.store)
    app.store.listJobs = (query) => client.pass(100).then(() => listJobs(query))
    const { url } = await serveDashboard(app)
    const { page } = await open(`${url}/queue/failures`)
    const many = page.getByRole('listitem').filter({ hasText: 'Many' })

    await page.getByText('It counts only the latest 200 failed jobs').waitFor()
    assert.match(await many.locator('.amount').innerText(), /^\d+\+$/)
    await page.getByRole('link', { name: 'Count for 10 seconds' }).click()
    await many.getByText('450', { exact: true }).waitFor()
    assert.equal(await page.getByText('This is partial').count(), 0)

    await page.goBack()
    await page.getByText('This is partial').waitFor()
    await many.getByRole('button', { name: 'Delete' }).click()
    await page.getByRole('dialog').getByRole('button', { name: 'Delete' }).click()
    await page.getByText('Deleted 450 jobs', { exact: true }).waitFor()
    assert.deepEqual(await client.counts(), { failed: 1 })
  })

  test('lists chains by state and entry step, and keys with their holders', async ({ assert }) => {
    const { app, client } = await useManaged()
    await client.run(await client.start({ name: 'Done' }), build.completeChain())
    await client.run(await client.start({ name: 'Broken' }), build.fail())
    await client.run(await client.start({ name: 'Going' }), build.continueWith({ queue: 'next' }))
    await client.addMany(2, build.keyed(build.ORDERED, 'short'))
    const [holder] = await client.addMany(5, build.keyed(build.ORDERED, 'long'))
    const { url } = await serveDashboard(app)
    const { page, problems } = await open(`${url}/queue/chains`)
    const names = () => page.locator('.row-link').allInnerTexts()

    await page.getByText('3 chains shown').waitFor()
    assert.deepEqual(await names(), ['Broken', 'Going', 'Done'])
    await page.getByRole('link', { name: 'Running' }).click()
    await page.getByText('1 chain shown').waitFor()
    assert.deepEqual(await names(), ['Going'])
    await page.getByLabel('Exact entry step').fill('Next')
    await page.keyboard.press('Enter')
    await page.getByText('No chains match').waitFor()

    await page.getByRole('link', { name: 'Keys' }).click()
    const longest = page.locator('tbody tr').first()
    await longest.getByText('long').waitFor()
    assert.equal(await longest.locator('[data-label=Waiting]').innerText(), '4')
    await longest.getByRole('link').click()
    await page.waitForURL(`**/jobs/${holder}`)

    await client.store.enqueue(manyKeys(1001))
    await page.goBack()
    await page.getByText('This is partial').waitFor()
    assert.deepEqual(problems, [])
  })

  test('the keys are partial when reading them takes too long', async ({ assert }) => {
    const { app, client, manage } = await useManaged()
    await app.store.enqueue(manyKeys(250))
    const listKeys = app.store.listKeys.bind(app.store)
    app.store.listKeys = (query) => client.pass(100).then(() => listKeys(query))
    const { read } = await serveDashboard(app)

    assert.containSubset(await read('keys'), { data: { partial: true } })
    assert.containSubset(await manage.keys(), { partial: false })
  })

  test('says what encryption keeps from a search and from a job', async () => {
    const { app, id } = await useStoppedImport(true)
    const { url } = await serveDashboard(app)
    const { page } = await open(`${url}/queue/jobs?search=orders.csv`)

    await page.getByText('Some payloads were not searched').waitFor()
    await page.getByText('No jobs match').waitFor()
    await page.goto(`${url}/queue/jobs/${id}`)
    for (const name of ['Log', 'Checkpoints']) {
      await page.getByRole('region', { name }).getByText('Encrypted.').waitFor()
    }
  })

  test('a bad filter or group id gets its reason, and changes nothing', async ({ assert }) => {
    const { app, client, addFailed, manage } = await useManaged()
    await addFailed(1)
    const { groups } = await manage.failures()
    const mistyped = groups[0].id.replace(/.$/, (last) => (last === '0' ? '1' : '0'))
    const { url, read, change } = await serveDashboard(app)
    const answers = [
      [await read('jobs', { failure: mistyped }), 'failure'],
      [await read('jobs', { failure: groups[0].id, state: 'pending' }), 'state'],
      [await read('jobs', { search: 'x'.repeat(5000) }), 'search'],
      [await read('chains', { state: 'pending' }), 'state'],
      [await read('failures', { name: '' }), 'name'],
      [await read('stats', { minutes: '1441' }), 'minutes'],
      [await read('history'), 'name'],
      [await change('jobs', { action: 'delete', jobs: { failure: mistyped } }), 'failure'],
      [await change('jobs', { action: 'delete', jobs: { search: '' } }), 'search'],
    ] as const
    for (const [{ status, data }, option] of answers) {
      assert.deepEqual([status, data.error?.code], [400, 'E_INVALID_OPTION'], option)
      assert.include(data.error.message, option)
    }
    assert.deepEqual(await client.counts(), { failed: 1 })

    const { page } = await open(`${url}/queue/jobs?state=failed&failure=${mistyped}`)
    await page.getByText('the id of a failure group').waitFor()
    await page.goto(`${url}/queue/chains?state=pending`)
    await page.getByText('This cannot be loaded').waitFor()
  })
})

/** Two jobs for each key, so that one waits. */
function manyKeys(count: number) {
  const batch = build.batch({ size: count * 2 })
  const items = batch.items.map((item, at) => ({
    ...item,
    ...build.keyed(build.ORDERED, `key ${at % count}`),
  }))
  return { ...batch, items }
}

eachDriver('dashboard: format 1', WORKER_DRIVERS, (driver, group) => {
  const open = useBrowser(group)

  test('only Timings needs the upgrade, and says so until it is done', async ({ assert }) => {
    const app = await useApp(driver, { lucid: true, migrate: false })
    await loadDump(
      app,
      dumpsOf(driver).find((file) => file.includes('-1.'))!
    )
    const { url } = await serveDashboard(app)
    const { page, problems } = await open(`${url}/queue/keys`)

    await page.getByText('No job waits for a key').waitFor()
    for (const path of ['failures', 'chains?state=running', 'jobs?state=failed&search=label']) {
      await page.goto(`${url}/queue/${path}`)
      await page.locator('.row-link').first().waitFor()
    }
    await page.locator('.row-link').first().click()
    await page.getByRole('region', { name: 'Errors' }).waitFor()
    assert.deepEqual(problems, [])

    await page.getByRole('link', { name: 'Timings' }).click()
    await page.getByText('The store needs an upgrade').waitFor()
    await page.getByText('node ace queue:upgrade').waitFor()
    await app.store.upgrade(() => {})
    await page.getByText('No attempt ended in this period').waitFor()
  })
})
