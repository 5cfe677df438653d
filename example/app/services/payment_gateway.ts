import { setTimeout } from 'node:timers/promises'

/** Stands in for a payment provider. It declines the card "declined". */
export default class PaymentGateway {
  async charge(card: string, amount: number, idempotencyKey: string) {
    await setTimeout(80 + Math.random() * 220)
    return card === 'declined'
      ? { approved: false as const, reason: 'Insufficient funds' }
      : { approved: true as const, amount, reference: `pay-${idempotencyKey}` }
  }

  async refund(idempotencyKey: string) {
    await setTimeout(80 + Math.random() * 220)
    return { reference: `refund-${idempotencyKey}` }
  }
}
