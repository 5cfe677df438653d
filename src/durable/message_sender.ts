import { checkKeys } from '../support/checks.ts'
import type { Definition } from './definitions.ts'
import { sendMessage, type SendChoices, type SendResult } from './send.ts'
import type { Transaction } from '../stores/contract/main.ts'
import { AwaitedBuilder } from '../jobs/dispatch/awaited_builder.ts'
import { checkDedup, choose, type DedupInput } from '../jobs/dispatch/choices.ts'

/** A message that is sent when awaited. */
export class MessageSender extends AwaitedBuilder<SendResult> {
  #definition: Definition
  #key: unknown
  #payload: unknown
  #choices: SendChoices = {}

  /** @internal */
  constructor(definition: Definition, key: unknown, payload: unknown) {
    super(definition.name, 'send')
    this.#definition = definition
    this.#key = key
    this.#payload = payload
  }

  /** Drops later messages to this key that have the same `id`, for `ttl` or else for `keepFor`. */
  dedup(options: Pick<DedupInput, 'id' | 'ttl'>): this {
    this.#choices.dedup = this.checked(() => {
      checkKeys(options, 'dedup of a message', ['id', 'ttl'])
      return checkDedup(options)
    })
    return this
  }

  /**
   * On the database driver, writes the message in this transaction. On any other, or on another
   * connection, sends it after the outermost commit. Without a transaction it changes nothing.
   */
  useTransaction(trx: Transaction | undefined): this {
    this.#choices.transaction = this.checked(() => choose.transaction(trx)).transaction
    return this
  }

  protected send(): Promise<SendResult> {
    return sendMessage(this.#definition, this.#key, this.#payload, this.#choices)
  }
}
