import assert from 'node:assert/strict'
import { inspect, styleText } from 'node:util'

import type { RunningExample } from './example.ts'
import { waitFor } from '../../tests/support/wait.ts'

/** `queue:work` prints one such line for each attempt. */
const ATTEMPT = /^\d\d:\d\d:\d\d (\w+) +(\S+) .*$/gm
const SCHEDULED = ['BuildSalesReport', 'RestockProducts']

const heading = (text: string) => console.log(`\n${styleText('bold', text)}`)
const line = (who: string, text: string) =>
  console.log(`  ${styleText('dim', who.padEnd(6))} ${text}`)
const passed = (text: string) => console.log(`  ${styleText('green', '✔')} ${text}`)

/** Takes the shop through four stories, printing and checking each. */
export class Tour {
  #example: RunningExample
  #attemptsShown = 0

  constructor(example: RunningExample) {
    this.#example = example
  }

  async run(): Promise<void> {
    const orderId = await this.#orderWithRetry()
    await this.#paidCheckout(orderId)
    await this.#declinedCheckout()
    await this.#approvedRefund(orderId)
  }

  async #orderWithRetry(): Promise<number> {
    const { shop } = this.#example
    heading('1. An order and its two jobs are stored in one transaction')
    const id = await shop.placeOrder({ email: 'buyer@busy.example', sku: 'teapot', quantity: 2 })
    line('web', `POST /orders created order #${id}`)

    await this.#expectAttempts(
      ['retrying SendConfirmation', 'completed NotifyWarehouse', 'completed SendConfirmation'],
      0
    )
    const order = await shop.order(id)
    assert.ok(order.confirmedAt, 'The order was not marked as confirmed')
    passed('The mail server refused the confirmation once, and the retry sent it')
    return id
  }

  async #paidCheckout(orderId: number): Promise<void> {
    heading('2. A checkout chain waits for the stock and a quote, then charges and ships')
    const result = await this.#checkOut(orderId, 'visa', 'checkout.ship_order')
    assert.deepEqual(result, { status: 'shipped', total: 2 * 3200 + 490, tracking: 'TRACK-000001' })

    const order = await this.#example.shop.order(orderId)
    assert.deepEqual([order.status, order.product.stock], ['shipped', 998])
    passed('The total adds up the outputs of both blockers')
  }

  async #declinedCheckout(): Promise<void> {
    const { shop } = this.#example
    heading('3. A declined card takes the other branch, which gives the stock back')
    const id = await shop.placeOrder({ email: 'buyer@mail.example', sku: 'kettle', quantity: 3 })
    line('web', `POST /orders created order #${id}`)
    await this.#expectAttempts(['completed NotifyWarehouse', 'completed SendConfirmation'], 0)

    const before = await shop.order(id)
    const result = await this.#checkOut(id, 'declined', 'checkout.release_stock')
    assert.deepEqual(result, { status: 'cancelled', reason: 'Insufficient funds' })

    const after = await shop.order(id)
    assert.deepEqual([after.status, after.product.stock], ['cancelled', before.product.stock])
    passed(`The order is cancelled, and the stock is back at ${after.product.stock}`)
  }

  async #approvedRefund(orderId: number): Promise<void> {
    const { shop, worker } = this.#example
    heading("4. A refund waits for a manager's approval, and holds no worker meanwhile")
    await shop.askForRefund(orderId)
    line('web', `POST /orders/${orderId}/refund dispatched RefundOrder`)
    await this.#expectAttempts(['suspended RefundOrder'], 1)

    await shop.decideRefund(orderId, true)
    line('web', `POST /orders/${orderId}/refund/decision sent the approval`)
    await this.#expectAttempts(['completed RefundOrder'], 1)

    const order = await shop.order(orderId)
    assert.equal(order.status, 'refunded')
    assert.equal(worker.log.match(/manager@shop\.example/g)?.length, 1)
    passed('The job ran twice, and its checkpoint mailed the manager once')
  }

  async #checkOut(orderId: number, card: 'visa' | 'declined', lastStep: string): Promise<unknown> {
    const { shop } = this.#example
    const chainId = await shop.checkOut(orderId, { card, shipping: 'standard' })
    line('web', `POST /orders/${orderId}/checkout started chain ${chainId}`)

    const steps = ['checkout.reserve_stock', 'checkout.quote_shipping', 'checkout.charge_card']
    await this.#expectAttempts(
      [...steps, lastStep].map((step) => `completed ${step}`),
      2
    )
    const { result, message } = await shop.outcome(chainId)
    line('web', `chain.result() is ${inspect(result, { breakLength: Infinity })}`)
    line('web', message)
    return result
  }

  /** Prints the worker's next lines. The last `inOrder` of them must come last, in that order. */
  async #expectAttempts(expected: string[], inOrder: number): Promise<void> {
    const seen: string[] = []
    const showNew = () => {
      const attempts = [...this.#example.worker.log.matchAll(ATTEMPT)]
      for (const [text, status, name] of attempts.slice(this.#attemptsShown)) {
        if (SCHEDULED.includes(name)) continue
        line('worker', text)
        seen.push(`${status} ${name}`)
      }
      this.#attemptsShown = attempts.length
      return seen.length >= expected.length
    }
    await waitFor(showNew, `the worker to report: ${expected.join(', ')}`, 60_000)

    const unordered = expected.length - inOrder
    assert.deepEqual(seen.slice(0, unordered).sort(), expected.slice(0, unordered).sort())
    assert.deepEqual(seen.slice(unordered), expected.slice(unordered))
  }
}
