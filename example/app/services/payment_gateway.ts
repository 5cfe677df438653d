import { setTimeout } from 'node:timers/promises'

/** Stands in for a payment provider. It declines the card "declined", and breaks on "broken". */
export default class PaymentGateway {
  async charge(card: string, amount: number, idempotencyKey: string) {
    await setTimeout(80 + Math.random() * 220)
    if (card === 'broken') throw new Error(`502 Bad gateway while charging ${idempotencyKey}`)
    return card === 'declined'
      ? { approved: false as const, reason: 'Insufficient funds' }
      : { approved: true as const, amount, reference: `pay-${idempotencyKey}` }
  }

  async refund(idempotencyKey: string) {
    await setTimeout(80 + Math.random() * 220)
    return { reference: `refund-${idempotencyKey}` }
  }
}
