import { DateTime } from 'luxon'
import Order from '#models/order'
import { checkpoint, Job, type Cursor } from '@adonisjs/queue'
import { setTimeout } from 'node:timers/promises'
import type { JobOptions } from '@adonisjs/queue/types'

type Tally = { done: number; total: number }

export default class BuildSalesReport extends Job<{ days: number }> {
  static options: JobOptions = { queue: 'reports', timeout: '5m' }

  async execute() {
    const { days } = this.payload

    // After a restart, the cursor lets it go on from the day that it had reached.
    const sales = await checkpoint('days', async (cursor: Cursor<Tally>) => {
      let { done, total } = cursor.value ?? { done: 0, total: 0 }
      while (done < days) {
        const day = DateTime.now().minus({ days: done }).toISODate()
        const [row] = await Order.query().whereLike('created_at', `${day}%`).sum('total as sum')
        total += row.$extras.sum ?? 0

        // Slow on purpose, so that there is progress to watch.
        await setTimeout(500, null, { signal: this.signal })
        await cursor.advance({ done: ++done, total })
        await this.progress((done / days) * 100)
      }
      return total
    })
    this.context.logger.info({ sales }, 'Sales report built')
  }
}
