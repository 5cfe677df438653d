import { flags } from '@adonisjs/core/ace'

import { count } from '../src/console/output.ts'
import { listStored } from '../src/scheduler/records.ts'
import { deleteSchedule } from '../src/scheduler/manage.ts'
import { ScheduleCommand } from '../src/console/schedule_command.ts'

export default class QueueSchedulerClear extends ScheduleCommand {
  static commandName = 'queue:scheduler:clear'
  static description = 'Remove every schedule'

  @flags.boolean({ description: 'Do not ask for confirmation in production' })
  declare force?: boolean

  protected async manage(): Promise<void> {
    const homes = await this.homes()
    const found: { id: string; adapter: string }[] = []
    for (const [adapter, { store }] of homes) {
      for (const { id } of await listStored(store)) found.push({ id, adapter })
    }

    const amount = count(found.length, 'schedule')
    if (found.length > 0 && !(await this.confirm(`Remove ${amount}?`, this.force))) return
    for (const { id, adapter } of found) await deleteSchedule(homes.get(adapter)!, id)

    if (this.json) this.output.json({ removed: found })
    else this.output.line(`Removed ${amount}`)
  }
}
