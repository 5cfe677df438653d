import type { StandardSchemaV1 } from '@standard-schema/spec'

import { MessageSender } from './message_sender.ts'
import { receive } from './receive.ts'
import type { Duration } from '../support/duration.ts'
import type { KeyValue } from '../limits/limit_option.ts'
import { readDefinition, register, type Definition, type MessageOptions } from './definitions.ts'

/** A kind of message, from `defineMessage`. With a schema, `Sent` is its input. */
export class MessageDefinition<Payload, Sent = Payload> {
  readonly name: string

  #definition: Definition

  /** @internal */
  constructor(definition: Definition) {
    this.name = definition.name
    this.#definition = definition
  }

  /** Gives the payload to one job that receives this key, now or later. It is sent when awaited. */
  send(key: KeyValue, payload: Sent): MessageSender {
    return new MessageSender(this.#definition, key, payload)
  }

  /**
   * In a job, takes the oldest message of this key. If there is none the attempt ends here, and
   * `execute` runs again from the top once there is. Null if `timeout` passes first.
   */
  receive(key: KeyValue, options?: { timeout?: undefined }): Promise<Payload>
  receive(key: KeyValue, options: { timeout?: Duration }): Promise<Payload | null>
  receive(key: KeyValue, options: { timeout?: Duration } = {}): Promise<unknown> {
    return receive(this.#definition, key, options)
  }
}

/** Names something that jobs can wait for. With a `schema`, receivers get the schema's output. */
export function defineMessage<Schema extends StandardSchemaV1>(
  name: string,
  options: MessageOptions & { schema: Schema }
): MessageDefinition<StandardSchemaV1.InferOutput<Schema>, StandardSchemaV1.InferInput<Schema>>
export function defineMessage<Payload = void>(
  name: string,
  options?: MessageOptions & { schema?: StandardSchemaV1<unknown, Payload> }
): MessageDefinition<Payload>
export function defineMessage(
  name: string,
  options: MessageOptions & { schema?: StandardSchemaV1 } = {}
): MessageDefinition<unknown> {
  return new MessageDefinition(register(readDefinition(name, options)))
}
