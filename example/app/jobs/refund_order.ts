import vine from '@vinejs/vine'
import Order from '#models/order'
import Mailer from '#services/mailer'
import { inject } from '@adonisjs/core'
import PaymentGateway from '#services/payment_gateway'
import { checkpoint, defineMessage, Job } from '@adonisjs/queue'

export const RefundDecision = defineMessage('refunds.decision', {
  schema: vine.create({ approved: vine.boolean() }),
})

/** Asks a manager, and waits for the answer with no worker held. */
@inject()
export default class RefundOrder extends Job<{ orderId: number }> {
  constructor(
    private mailer: Mailer,
    private gateway: PaymentGateway
  ) {
    super()
  }

  async execute() {
    const order = await Order.findOrFail(this.payload.orderId)

    // The answer runs this method again from the top, and the checkpoint keeps the mail to one.
    await checkpoint('ask', () =>
      this.mailer.send('manager@shop.example', `Refund order #${order.id}?`)
    )
    const decision = await RefundDecision.receive(order.id, { timeout: '3d' })

    if (decision?.approved)
      await checkpoint('refund', () => this.gateway.refund(`order-${order.id}`))
    const status = decision?.approved ? 'refunded' : 'refund_refused'
    return this.complete((trx) => order.useTransaction(trx).merge({ status }).save())
  }
}
