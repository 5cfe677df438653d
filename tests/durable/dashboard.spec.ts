import { test } from '@japa/runner'

import { Reply } from './support.ts'
import { useBrowser } from '../dashboard/browser.ts'
import { useManaged } from '../management/managed.ts'
import { serveDashboard } from '../dashboard/server.ts'
import { defineJob } from '../support/app/define_job.ts'

test.group('messages: dashboard', (group) => {
  const open = useBrowser(group)

  test("a job's page names the message that it waits for, and its key as text", async ({
    assert,
  }) => {
    const { app } = await useManaged()
    const key = '<b>bold</b>'
    const Ask = defineJob(() => Reply.receive(key, { timeout: '90m' }))
    const { jobId } = await Ask.dispatch({})
    await app.work()
    await app.waitForState(jobId, 'blocked')
    const { url } = await serveDashboard(app)
    const { page, problems } = await open(`${url}/queue/jobs/${jobId}`)

    await page.getByText('This job is blocked').waitFor()
    assert.include(
      await page.locator('main').innerText(),
      `waiting for the message "test.reply" with the key "${key}", and times out in`
    )
    assert.isEmpty(problems)
  })
})
