import { flags } from '@adonisjs/core/ace'

import { parseList } from '../src/app/work_flags.ts'
import { count, relativeTime } from '../src/console/output.ts'
import { ManagementCommand } from '../src/console/management_command.ts'
import type { FailureGroup } from '../src/management/insight_types.ts'
import type { QueueManagement } from '../src/management/queue_management.ts'

export default class QueueFailures extends ManagementCommand {
  static commandName = 'queue:failures'
  static description = 'Group the failed jobs by name and cause, largest first'

  @flags.string({ description: 'Only jobs of these comma-separated queues', alias: 'q' })
  declare queue?: string

  @flags.string({ description: 'Only jobs of this name' })
  declare name?: string

  @flags.number({ description: 'How many groups to list, up to 1000 (default: 50)' })
  declare limit?: number

  @flags.string({ description: 'How long to count for (default: 10s)' })
  declare timeout?: string

  @flags.boolean({ description: 'Also print the latest stack of each group' })
  declare stack?: boolean

  protected async manage(management: QueueManagement): Promise<void> {
    const { name, limit, timeout = '10s' } = this
    const report = await management.failures({ queue: parseList(this.queue), name, limit, timeout })
    if (this.json) return this.output.json(report)
    if (report.groups.length === 0 && !report.partial) return this.output.line('No failed jobs')

    for (const group of report.groups) this.#print(group)
    const counted = `${count(report.counted, 'failed job')} in ${count(report.groupCount, 'group')}`
    this.output.heading(report.partial ? `Partial: only the latest ${counted}` : counted)
    if (report.partial) this.output.line('To count more, raise --timeout or add --name')
    this.output.line('To retry a group: node ace queue:retry --failure=<id>')
  }

  #print(group: FailureGroup): void {
    const { id, name, code, errorName, firstAt, lastAt, stack } = group
    this.output.heading(`${group.count.toLocaleString('en')} × ${name}: ${code ?? errorName}`)
    const shownStack = this.stack ? stack : null
    if (!shownStack?.includes(group.message)) this.output.block(group.message)
    if (shownStack) this.output.block(shownStack)
    this.output.fields([
      ['Id', id],
      ['First', relativeTime(firstAt)],
      ['Last', `${relativeTime(lastAt)}, job ${group.jobId}`],
    ])
  }
}
