import { flags } from '@adonisjs/core/ace'

import { checkLimit } from '../src/management/input.ts'
import { printJobs } from '../src/console/job_report.ts'
import type { JobInfo } from '../src/management/types.ts'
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
    const limit = checkLimit(this.limit)
    const jobs: JobInfo[] = []
    let cursor = this.cursor ?? null
    let skippedPayloads = false
    do {
      const page = await management.jobs({ ...this.filter, limit: limit - jobs.length, cursor })
      jobs.push(...page.jobs)
      cursor = page.cursor
      skippedPayloads ||= page.skippedPayloads ?? false
    } while (cursor !== null && jobs.length < limit)

    if (skippedPayloads) this.warnOfSkippedPayloads()
    if (this.json)
      return this.output.json({ jobs, cursor, ...(skippedPayloads && { skippedPayloads }) })
    if (jobs.length === 0) return this.output.line('No jobs match')
    printJobs(this.output, jobs)
    if (cursor !== null) this.output.aside(`For more, add --cursor=${cursor}`)
  }
}
