import { args, flags } from '@adonisjs/core/ace'

import { refusalOf } from '../src/console/confirm.ts'
import { ManagementCommand } from '../src/console/management_command.ts'
import type { QueueManagement } from '../src/management/queue_management.ts'

export default class QueueOutboxDiscard extends ManagementCommand {
  static commandName = 'queue:outbox:discard'
  static description = 'Remove a row of the outbox that Redis refuses, with its jobs'

  @args.string({ description: 'The id of the row, from queue:status' })
  declare id: string

  @flags.boolean({ description: 'Do not ask for confirmation in production' })
  declare force?: boolean

  protected async manage(management: QueueManagement): Promise<void> {
    const id = String(this.id)
    const asks = this.app.inProduction && !this.force
    const refusal = asks && (await refusalOf(this, `Discard the row ${id} and its jobs?`))
    if (refusal) return this.fail(refusal)

    if (!(await management.discardOutboxRow(id))) {
      return this.fail(`The outbox has no refused row ${id}. "node ace queue:status" lists them`)
    }
    if (this.json) return this.output.json({ discarded: id })
    this.output.line(`Discarded the row ${id}`)
  }
}
