import { BaseCommand, flags } from '@adonisjs/core/ace'
import type { CommandOptions } from '@adonisjs/core/types/ace'

import { Output } from './output.ts'
import { safeError } from '../support/safe_error.ts'
import type {} from '../app/queue_service.ts'
import type { QueueManagement } from '../management/queue_management.ts'

/** A command that uses the management API of one adapter. */
export abstract class ManagementCommand extends BaseCommand {
  static options: CommandOptions = { startApp: true }

  @flags.string({ description: 'The one adapter to use, by its name in config/queue.ts' })
  declare adapter?: string

  @flags.boolean({ description: 'Print the result as JSON' })
  declare json?: boolean

  protected get output(): Output {
    return new Output(this.ui)
  }

  protected abstract manage(management: QueueManagement): Promise<void>

  async run(): Promise<void> {
    try {
      const queue = await this.app.container.make('queue.manager')
      await this.manage(queue.manage(this.adapter))
    } catch (error) {
      const { code, message } = error as Error & { code?: unknown }
      if (typeof code !== 'string' || !code.startsWith('E_')) throw safeError(error)
      this.fail(`${code}: ${message}`)
    }
  }

  protected fail(message: string): void {
    this.output.aside(message)
    this.exitCode = 1
  }
}
