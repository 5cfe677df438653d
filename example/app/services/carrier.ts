import type Order from '#models/order'
import { setTimeout } from 'node:timers/promises'

const RATES = { standard: 490, express: 1290, freight: 2400 }

export type Shipping = keyof typeof RATES

/** Stands in for a carrier. An express label is slow, and a freight label is refused at first. */
export default class Carrier {
  async quote(shipping: Shipping) {
    await setTimeout(50 + Math.random() * 150)
    return RATES[shipping]
  }

  async buyLabel(order: Order, shipping: Shipping) {
    await order.merge({ labelRequests: order.labelRequests + 1 }).save()
    if (shipping === 'freight' && order.labelRequests === 1) {
      throw new Error(`The carrier has no freight slot for order #${order.id}`)
    }
    if (shipping === 'express') await setTimeout(1500 + Math.random() * 1500)
    return `TRACK-${String(order.id).padStart(6, '0')}`
  }
}
