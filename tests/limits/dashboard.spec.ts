import { test } from '@japa/runner'

import { byAccount } from './support.ts'
import { useBrowser } from '../dashboard/browser.ts'
import { useManaged } from '../management/managed.ts'
import { serveDashboard } from '../dashboard/server.ts'
import { defineJob } from '../support/app/define_job.ts'

test.group('limits: dashboard', (group) => {
  const open = useBrowser(group)

  test("a job's page names its key, as text, and the job that holds it", async ({ assert }) => {
    const { app } = await useManaged()
    const account = '<b>bold</b>'
    const Sync = defineJob(() => {}, { limit: { key: byAccount, ordered: true } })
    const { jobIds } = await Sync.dispatchMany([{ account }, { account }])
    const { url } = await serveDashboard(app)
    const { page, problems } = await open(`${url}/queue/jobs/${jobIds[1]}`)

    await page.getByText('This job is blocked').waitFor()
    assert.include(
      await page.locator('main').innerText(),
      `the key "${account}" of "${Sync.options.name}", which is held by the pending job ${jobIds[0]}`
    )
    assert.isEmpty(problems)
  })
})
