import { args, flags } from '@adonisjs/core/ace'

import { formatDuration } from '../src/support/duration.ts'
import { ManagementCommand } from '../src/console/management_command.ts'
import type { QueueManagement } from '../src/management/queue_management.ts'
import type { JobHistoryPoint, Percentiles } from '../src/management/insight_types.ts'

const TITLES = ['Completed', 'Failed', 'Retried', 'Wait p50, p95, p99', 'Run p50, p95, p99']

function times(ms: Percentiles | null): string {
  return ms ? [ms.p50, ms.p95, ms.p99].map(formatDuration).join(', ') : ''
}

function cells(figures: Omit<JobHistoryPoint, 'at'>): (string | number)[] {
  const { completed, failed, retried, waitMs, runMs } = figures
  return [completed, failed, retried, times(waitMs), times(runMs)]
}

export default class QueueStats extends ManagementCommand {
  static commandName = 'queue:stats'
  static description = 'Show counts, waits and run times by job name, slowest first'

  @args.string({ description: 'A job name, to show its figures over time', required: false })
  declare name?: string

  @flags.number({ description: 'How far back to look, up to 1440 (default: 60)' })
  declare minutes?: number

  protected async manage(management: QueueManagement): Promise<void> {
    const options = { minutes: this.minutes }
    if (this.name === undefined) {
      const stats = await management.jobStats(options)
      const rows = stats.map((one) => [one.name, ...cells(one)])
      return this.json ? this.output.json({ stats }) : this.#print('Job', rows)
    }
    const history = await management.jobHistory(String(this.name), options)
    const busy = history.points.filter(({ runMs }) => runMs)
    const rows = busy.map((point) => [point.at.toISOString(), ...cells(point)])
    return this.json ? this.output.json(history) : this.#print('From', rows)
  }

  #print(firstTitle: string, rows: (string | number)[][]): void {
    if (rows.length === 0) this.output.line('No attempt ended in that time')
    else this.output.table([firstTitle, ...TITLES], rows)
  }
}
