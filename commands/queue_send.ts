import { args, flags } from '@adonisjs/core/ace'

import { invalidOption } from '../src/support/errors.ts'
import { currentRuntime } from '../src/jobs/runtime.ts'
import { formatDuration } from '../src/support/duration.ts'
import { MessageSender } from '../src/durable/message_sender.ts'
import { ManagementCommand } from '../src/console/management_command.ts'
import {
  backendOf,
  knownDefinitions,
  readDefinition,
  type Definition,
} from '../src/durable/definitions.ts'

function refuseRounded(_: string, value: unknown, context?: { source?: string }): unknown {
  const isRounded = /^-?\d+$/.test(context?.source ?? '') && !Number.isSafeInteger(value)
  if (!isRounded) return value
  throw invalidOption('number', context?.source, 'one below 2^53. Put a larger one in quotes')
}

export default class QueueSend extends ManagementCommand {
  static commandName = 'queue:send'
  static description = 'Send a message to the job that waits for it'
  static help = [`{{ binaryName }} queue:send expenses.approval 42 '{"by":7}'`]

  @args.string({ description: 'The name given to defineMessage()' })
  declare message: string

  @args.string({ description: 'The key that the job receives' })
  declare key: string

  @args.string({ description: 'The payload, as JSON', required: false })
  declare payload?: string

  @flags.string({ description: 'Drop it if a message with this id was sent to the key before' })
  declare dedup?: string

  @flags.boolean({
    description: 'Send a message that no job imports, with no check of its payload',
  })
  declare force?: boolean

  protected async manage(): Promise<void> {
    const payload = this.#readPayload()
    const definition = await this.#findDefinition()
    if (backendOf(currentRuntime(), definition).runsJobs) {
      return this.fail(
        'On the sync driver, a message reaches only the jobs of the process that sends it'
      )
    }

    const sender = new MessageSender(definition, this.key, payload)
    const result = await (this.dedup === undefined ? sender : sender.dedup({ id: this.dedup }))
    if (this.json) return this.output.json(result)
    if (result.deduped === 'skipped') return this.output.line('Dropped as a duplicate')
    const kept = `If no job waits for it, it is kept for ${formatDuration(definition.keepMs)}`
    this.output.line(`Sent "${definition.name}" to the key "${this.key}". ${kept}`)
  }

  #readPayload(): unknown {
    const expected = `JSON in one argument, such as '{"by":7}' or '"text"'`
    const extra = this.parsed._
    if (extra.length > 0)
      throw invalidOption('payload', [this.payload, ...extra].join(' '), expected)
    try {
      return this.payload === undefined ? undefined : JSON.parse(this.payload, refuseRounded)
    } catch (error) {
      throw error instanceof SyntaxError ? invalidOption('payload', this.payload, expected) : error
    }
  }

  /** A job imports the messages that it receives, so loading the jobs finds them. */
  async #findDefinition(): Promise<Definition> {
    const { registry, settings } = currentRuntime()
    await registry.loadAll()
    const known = knownDefinitions.get(this.message)
    if (!known && this.force) return readDefinition(this.message, { adapter: this.adapter })
    if (!known) {
      const names = [...knownDefinitions.keys()].sort().join(', ') || 'there is none'
      throw invalidOption('message', this.message, `one that a job imports (${names}), or --force`)
    }

    const { adapter = settings.defaultAdapter } = known
    if ((this.adapter ?? adapter) === adapter) return known
    throw invalidOption(
      '--adapter',
      this.adapter,
      `"${adapter}", on which this message is received`
    )
  }
}
