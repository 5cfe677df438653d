import Order from '#models/order'
import { inject } from '@adonisjs/core'
import { ChainJob } from '@adonisjs/queue'
import Carrier, { type Shipping } from '#services/carrier'
import type { JobOptions } from '@adonisjs/queue/types'

@inject()
export default class ShipOrder extends ChainJob('checkout.ship_order')<{
  input: { orderId: number; total: number; shipping: Shipping }
  output: { status: 'shipped'; total: number; tracking: string }
}> {
  /** Labels cost money, so a refusal waits for a person to retry it from the dashboard. */
  static options: JobOptions<{ shipping: Shipping }> = {
    queue: 'checkout',
    maxRetries: 0,
    limit: { key: ({ shipping }) => shipping, concurrency: 1 },
  }

  constructor(private carrier: Carrier) {
    super()
  }

  async execute() {
    const { orderId, total, shipping } = this.payload
    const order = await Order.findOrFail(orderId)
    this.context.logger.info({ orderId, shipping }, 'Buying a label')
    const tracking = await this.carrier.buyLabel(order, shipping)

    return this.complete(async (trx) => {
      await order.useTransaction(trx).merge({ status: 'shipped' }).save()
      return { status: 'shipped', total, tracking }
    })
  }
}
