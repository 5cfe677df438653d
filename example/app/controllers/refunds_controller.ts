import Order from '#models/order'
import db from '@adonisjs/lucid/services/db'
import { decisionValidator } from '#validators/order'
import type { HttpContext } from '@adonisjs/core/http'
import RefundOrder, { RefundDecision } from '#jobs/refund_order'

export default class RefundsController {
  async store({ params, response }: HttpContext) {
    const { id: orderId } = await Order.findOrFail(params.id)
    const job = await db.transaction(async (trx) => {
      const [changed] = await Order.query({ client: trx })
        .where({ id: orderId, status: 'shipped' })
        .update({ status: 'refund_requested' })
      return changed ? await RefundOrder.dispatch({ orderId }).useTransaction(trx) : null
    })

    if (!job) return response.conflict({ message: 'Only a shipped order can be refunded' })
    return response.accepted(job)
  }

  /** The manager's answer. Only the first counts. */
  async decide({ params, request, response }: HttpContext) {
    const decision = await request.validateUsing(decisionValidator)
    const order = await Order.findByOrFail({ id: params.id, status: 'refund_requested' })
    return response.accepted(
      await RefundDecision.send(order.id, decision).dedup({ id: 'decision' })
    )
  }
}
