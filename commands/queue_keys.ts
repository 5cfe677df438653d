import { flags } from '@adonisjs/core/ace'

import { countWaiting } from '../src/limits/waiting_keys.ts'
import { ManagementCommand } from '../src/console/management_command.ts'
import type { QueueManagement } from '../src/management/queue_management.ts'

export default class QueueKeys extends ManagementCommand {
  static commandName = 'queue:keys'
  static description = 'List the keys that jobs wait for, by backlog, with what holds each'

  @flags.number({ description: 'How many to list, up to 1000 (default: 50)' })
  declare limit?: number

  protected async manage(management: QueueManagement): Promise<void> {
    const list = await management.keys({ limit: this.limit })
    if (this.json) return this.output.json(list)
    if (list.keys.length === 0) return this.output.line('No job waits for a key')
    for (const key of list.keys) this.output.line(`${countWaiting(key)} waiting for ${key.reason}`)
    if (list.partial)
      this.output.aside('Partial: too many keys have waiting jobs to compare them all')
  }
}
