import { flags } from '@adonisjs/core/ace'

import { fillList } from '../src/console/fill_list.ts'
import { printJobs } from '../src/console/job_report.ts'
import { FilterCommand } from '../src/console/filter_command.ts'
import type { QueueManagement } from '../src/management/queue_management.ts'

export default class QueueJobs extends FilterCommand {
  static commandName = 'queue:jobs'
  static description = 'List jobs by queue, state, name, group, failure or text in the payload'

  @flags.number({ description: 'How many to list, up to 1000 (default: 50)' })
  declare limit?: number

  @flags.string({ description: 'Continue an earlier list that had the same filters' })
  declare cursor?: string

  protected async manage(management: QueueManagement): Promise<void> {
    let skippedPayloads: true | undefined
    const [jobs, cursor] = await fillList(this, async (place) => {
      const page = await management.jobs({ ...this.filter, ...place })
      skippedPayloads ??= page.skippedPayloads
      return [page.jobs, page.cursor]
    })

    if (skippedPayloads) this.warnOfSkippedPayloads()
    if (this.json)
      return this.output.json({ jobs, cursor, ...(skippedPayloads && { skippedPayloads }) })
    if (jobs.length === 0) return this.output.line('No jobs match')
    printJobs(this.output, jobs)
    if (cursor !== null) this.output.aside(`For more, add --cursor=${cursor}`)
  }
}
