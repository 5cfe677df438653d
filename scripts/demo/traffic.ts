import { setTimeout } from 'node:timers/promises'

import type { NewOrder, Payment, Shop } from './shop.ts'

const NOTES = ['Gift wrap, please', 'Leave it with a neighbour', 'Fragile <b>& heavy</b>']
const SLOWEST_MS = 1500
const FASTEST_MS = 250
const WAVE_MS = 7 * 60_000

const pick = <T>(items: readonly T[]): T => items[Math.floor(Math.random() * items.length)]

/** Every kind of trouble comes up within the first dozen customers, and regularly afterwards. */
function customer(count: number): { order: NewOrder; payment: Payment } {
  const domain = count % 17 === 3 ? 'gone' : count % 6 === 1 ? 'busy' : 'mail'
  return {
    order: {
      email: `customer${count}@${domain}.example`,
      sku: pick(['teapot', 'mug', 'kettle']),
      quantity: pick([1, 1, 2, 3]),
      note: count % 4 === 0 ? pick(NOTES) : undefined,
    },
    payment: {
      card: count % 9 === 5 ? 'declined' : count % 47 === 7 ? 'broken' : 'visa',
      shipping: count % 36 === 2 ? 'freight' : count % 4 === 0 ? 'express' : 'standard',
    },
  }
}

/** Asks for the refund of an order, if it has shipped. The manager is always three answers behind. */
async function refund(shop: Shop, orderId: number, undecided: number[]): Promise<void> {
  const { status } = await shop.order(orderId)
  if (status !== 'shipped') return
  await shop.askForRefund(orderId)
  if (undecided.push(orderId) > 3) await shop.decideRefund(undecided.shift()!, pick([true, false]))
}

/** One customer at a time, in waves of at most four a second, until `signal` aborts. */
export async function sendTraffic(shop: Shop, signal: AbortSignal): Promise<void> {
  const startedAt = Date.now()
  const undecided: number[] = []
  for (let count = 0; !signal.aborted; count++) {
    const { order, payment } = customer(count)
    const orderId = await shop.placeOrder(order)
    await shop.checkOut(orderId, payment)
    if (count % 20 === 11) await refund(shop, orderId - 5, undecided)

    const calm = Math.sin(((Date.now() - startedAt) / WAVE_MS) * Math.PI) ** 2
    await setTimeout(FASTEST_MS + calm * (SLOWEST_MS - FASTEST_MS))
  }
}
