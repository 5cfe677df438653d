import { test } from '@japa/runner'
import { createOrder } from '../helpers.ts'
import { RefundDecision } from '#jobs/refund_order'
import testUtils from '@adonisjs/core/services/test_utils'

async function shippedOrder() {
  const order = await createOrder()
  return order.merge({ status: 'shipped' }).save()
}

test.group('Refunds', (group) => {
  group.each.setup(() => testUtils.db().wrapInGlobalTransaction())

  test('a refund waits for its approval', async ({ assert, client, queue }) => {
    const order = await shippedOrder()
    await client.post(`/orders/${order.id}/refund`)
    await queue.drain({ within: '1d' })
    queue.assertWaiting(RefundDecision, { key: order.id })

    await client.post(`/orders/${order.id}/refund/decision`).json({ approved: true })
    queue.assertSent(RefundDecision, { key: order.id, payload: { approved: true } })
    await queue.drain()
    await order.refresh()
    assert.equal(order.status, 'refunded')
  })

  test('a refund that nobody answers is refused', async ({ assert, client, queue }) => {
    const order = await shippedOrder()
    await client.post(`/orders/${order.id}/refund`)
    await queue.drain()
    await order.refresh()
    assert.equal(order.status, 'refund_refused')
  })
})
