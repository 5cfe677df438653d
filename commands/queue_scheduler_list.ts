import { flags } from '@adonisjs/core/ace'

import { currentRuntime } from '../src/jobs/runtime.ts'
import { timingInWords } from '../src/scheduler/timing_in_words.ts'
import { ScheduleCommand } from '../src/console/schedule_command.ts'
import { listSchedules, type ScheduleDetails } from '../src/scheduler/manage.ts'

type Listed = ScheduleDetails & { adapter: string; jobMissing: boolean; inWords: string }

export default class QueueSchedulerList extends ScheduleCommand {
  static commandName = 'queue:scheduler:list'
  static description = 'List the schedules, with their next and last runs'

  @flags.string({ description: 'Only "active" or "paused" schedules', alias: 's' })
  declare status?: string

  @flags.boolean({ description: 'With --json, include the payloads that are stored encrypted' })
  declare reveal?: boolean

  protected async manage(): Promise<void> {
    const { registry } = currentRuntime()
    const homes = await this.homes()
    const schedules: Listed[] = []
    const unreadable: { id: string; adapter: string; reason: string }[] = []
    for (const [adapter, backend] of homes) {
      const list = await listSchedules(backend, this.status)
      for (const schedule of list.schedules) {
        if (schedule.encrypted && !this.reveal) schedule.payload = undefined
        const inWords = timingInWords(schedule.id, schedule.cronExpression, schedule.everyMs)
        schedules.push({ ...schedule, adapter, jobMissing: !registry.get(schedule.name), inWords })
      }
      for (const { id, error } of list.unreadable) {
        unreadable.push({ id, adapter, reason: error.message })
      }
    }
    if (this.json) return this.output.json({ schedules, unreadable })

    if (schedules.length > 0) this.#print(schedules, homes.size > 1)
    else this.output.line('No schedules found')
    for (const { reason } of unreadable) this.output.aside(reason)
    if (homes.values().some(({ runsJobs }) => runsJobs)) {
      this.output.aside('On the sync driver, only the process that declares a schedule can see it')
    }
  }

  #print(schedules: Listed[], withAdapter: boolean): void {
    const adapterCell = (text: string): string[] => (withAdapter ? [text] : [])
    this.output.table(
      [
        'Id',
        'Job',
        ...adapterCell('Adapter'),
        'When',
        'Status',
        'Runs',
        'Next run',
        'Last run',
        '',
      ],
      schedules.map((schedule) => [
        schedule.id,
        schedule.name,
        ...adapterCell(schedule.adapter),
        describeTiming(schedule),
        schedule.status,
        schedule.runCount,
        schedule.status === 'paused' ? '' : (schedule.nextRunAt?.toISOString() ?? 'none left'),
        schedule.lastRunAt?.toISOString() ?? 'never',
        schedule.jobMissing ? 'job class not found' : '',
      ])
    )
  }
}

function describeTiming({ cronExpression, timezone, inWords }: Listed): string {
  return cronExpression ? `${cronExpression} (${timezone}): ${inWords}` : inWords
}
