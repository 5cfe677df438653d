import { flags } from '@adonisjs/core/ace'

import { parseList } from '../app/work_flags.ts'
import type { JobFilter } from '../management/types.ts'
import { ManagementCommand } from './management_command.ts'

/** A command that picks jobs with flags. */
export abstract class FilterCommand extends ManagementCommand {
  @flags.string({ description: 'Only jobs of these comma-separated queues', alias: 'q' })
  declare queue?: string

  @flags.string({ description: 'Only jobs in these comma-separated states' })
  declare state?: string

  @flags.string({ description: 'Only jobs of this name' })
  declare name?: string

  @flags.string({ description: 'Only jobs of this group' })
  declare group?: string

  @flags.string({ description: 'Only jobs of this failure group, by its id in queue:failures' })
  declare failure?: string

  @flags.string({ description: 'Only jobs whose payload contains this text' })
  declare search?: string

  @flags.boolean({ description: 'With --search: also look into encrypted payloads' })
  declare reveal?: boolean

  protected warnOfSkippedPayloads(): void {
    const hint = this.reveal ? 'cannot be decrypted' : 'are encrypted. Add --reveal to search them'
    this.output.aside(`Some payloads were not searched, since they ${hint}`)
  }

  /** With a key for each flag given, and no other. The management API checks the values. */
  protected get filter(): JobFilter {
    const { name, group: groupId, failure, search, reveal } = this
    const lists = { queue: parseList(this.queue), state: parseList(this.state) }
    const all = { ...lists, name, groupId, failure, search, reveal }
    return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined))
  }
}
