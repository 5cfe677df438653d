import Mailer from '#services/mailer'
import { Job } from '@adonisjs/queue'
import { inject } from '@adonisjs/core'
import type { JobOptions } from '@adonisjs/queue/types'

type Payload = { orderId: number; sku: string; note?: string }

@inject()
export default class NotifyWarehouse extends Job<Payload> {
  /** Each product has a packer of its own, who can take only so much. */
  static options: JobOptions<Payload> = {
    limit: { key: ({ sku }) => sku, rate: { max: 12, per: '20s' } },
  }

  constructor(private mailer: Mailer) {
    super()
  }

  async execute() {
    const { orderId, note = 'no note' } = this.payload
    await this.mailer.send('warehouse@shop.example', `Order #${orderId}: ${note}`)
  }
}
