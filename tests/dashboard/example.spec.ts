import { test } from '@japa/runner'

import { useBrowser } from './browser.ts'
import { waitFor } from '../support/wait.ts'
import { startExample } from '../../scripts/demo/example.ts'

const NOTE = '<img src=x onerror=alert(1)><b>Ring twice</b>'

test.group('dashboard: the example app', (group) => {
  const open = useBrowser(group)

  test('an operator fixes a chain, pauses a queue and reads a payload', async ({
    assert,
    cleanup,
  }) => {
    const { shop, url, dashboardUrl, stop } = await startExample()
    cleanup(stop)
    const order = { email: 'buyer@example.test', sku: 'mug', quantity: 1 } as const
    const orderId = await shop.placeOrder({ ...order, note: NOTE })
    const chainId = await shop.checkOut(orderId, { card: 'visa', shipping: 'freight' })
    const { page, problems } = await open(dashboardUrl)
    const link = (name: string | RegExp) => page.getByRole('link', { name }).first()

    await link('checkout.ship_order').click()
    await page
      .getByRole('region', { name: 'Errors' })
      .getByText('The carrier has no freight slot')
      .first()
      .waitFor()
    await link(/of its chain/).click()
    await page.getByText(/Failed at step \d+, checkout.ship_order/).waitFor()
    assert.include(page.url(), chainId)
    await page.getByRole('button', { name: 'Retry' }).click()
    await page.getByRole('region', { name: 'Output' }).getByText('"shipped"').waitFor()
    assert.equal(await page.locator('.page-title .badge').innerText(), 'Completed')
    assert.containSubset(await shop.order(orderId), { status: 'shipped' })

    await link('Jobs').click()
    await link('NotifyWarehouse').click()
    const payload = page.getByRole('region', { name: 'Payload' }).locator('pre')
    assert.include(await payload.innerText(), NOTE)
    assert.equal(await payload.locator('img, b').count(), 0)

    // The worker serves mail before default, so it has passed over the paused queue's job.
    await link('Queues').click()
    await page.getByRole('button', { name: 'Pause mail' }).click()
    await page.getByRole('button', { name: 'Resume mail' }).waitFor()
    const heldId = await shop.placeOrder(order)
    await page.goto(`${dashboardUrl}/jobs?name=NotifyWarehouse&state=completed`)
    await page.getByText('2 jobs shown').waitFor()
    await page.goto(`${dashboardUrl}/jobs?queue=mail&state=pending`)
    await page.locator('.row-link').click()
    await page.getByText('The queue “mail” is paused').waitFor()
    assert.containSubset(await shop.order(heldId), { confirmedAt: null })
    const metrics = await fetch(`${url}/metrics`)
    assert.match(await metrics.text(), /^queue_depth\{.*queue="mail",state="pending"\} 1$/m)
    await page.getByRole('button', { name: 'Resume mail' }).click()
    await waitFor(() => shop.order(heldId).then(({ confirmedAt }) => confirmedAt), 'the held mail')

    assert.deepEqual(problems, [])
  })
})
