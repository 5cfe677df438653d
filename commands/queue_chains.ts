import { flags } from '@adonisjs/core/ace'

import { parseList } from '../src/app/work_flags.ts'
import { fillList } from '../src/console/fill_list.ts'
import { relativeTime } from '../src/console/output.ts'
import { ManagementCommand } from '../src/console/management_command.ts'
import type { ChainFilter } from '../src/management/insight_types.ts'
import type { QueueManagement } from '../src/management/queue_management.ts'

export default class QueueChains extends ManagementCommand {
  static commandName = 'queue:chains'
  static description = 'List chains by state and entry step'

  @flags.string({ description: 'Only these of running, failed, cancelled and completed' })
  declare state?: string

  @flags.string({ description: 'Only chains that start with the step of this name' })
  declare name?: string

  @flags.number({ description: 'How many to list, up to 1000 (default: 50)' })
  declare limit?: number

  @flags.string({ description: 'Continue an earlier list that had the same filters' })
  declare cursor?: string

  protected async manage(management: QueueManagement): Promise<void> {
    const filter = { state: parseList(this.state), name: this.name } as ChainFilter
    const [chains, cursor] = await fillList(this, async (place) => {
      const page = await management.chains({ ...filter, ...place })
      return [page.chains, page.cursor]
    })

    if (this.json) return this.output.json({ chains, cursor })
    if (chains.length === 0) return this.output.line('No chains match')
    this.output.table(
      ['Id', 'Entry step', 'State', 'Steps', 'Latest step', 'Started'],
      chains.map(({ id, name, state, stepCount, current, createdAt }) => {
        const latest = `${current.name} (${current.state})`
        return [id, name, state, stepCount, latest, relativeTime(createdAt)]
      })
    )
    if (cursor !== null) this.output.aside(`For more, add --cursor=${cursor}`)
  }
}
