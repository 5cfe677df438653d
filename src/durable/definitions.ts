import type { StandardSchemaV1 } from '@standard-schema/spec'

import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { warnOnce } from '../support/warn_once.ts'
import { isKeyValue, kindOf, nameKey } from '../limits/keys.ts'
import { checkBoolean, checkKeys, checkName } from '../support/checks.ts'
import type { KeyName } from '../stores/contract/main.ts'
import { E_INVALID_OPTION, invalidOption } from '../support/errors.ts'
import { parseDuration, type Duration } from '../support/duration.ts'

export interface MessageOptions {
  /** That of the jobs that receive it, by its name in config/queue.ts, if not the default. */
  adapter?: string

  /** How long a message waits for a receiver. 7 days by default. */
  keepFor?: Duration

  /** By default, whenever the app has an encryption service: a sender cannot know its receiver. */
  encrypt?: boolean
}

/** What `defineMessage` was given, checked. */
export interface Definition {
  name: string
  schema: StandardSchemaV1 | undefined
  adapter: string | undefined
  keepMs: number
  encrypt: boolean | undefined
}

const definitions = new Map<string, Definition>()

/** The latest of each name that this process has loaded. */
export const knownDefinitions: ReadonlyMap<string, Definition> = definitions

export function readDefinition(
  name: string,
  options: MessageOptions & { schema?: StandardSchemaV1 }
): Definition {
  checkName(name, 'message name')
  checkKeys(options, `options of the message "${name}"`, [
    'schema',
    'adapter',
    'keepFor',
    'encrypt',
  ])
  const { schema, adapter, keepFor = '7d' } = options
  if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function') {
    const expected = 'a Standard Schema, such as a Zod schema or the result of vine.create()'
    throw invalidOption(`schema of the message "${name}"`, schema, expected)
  }
  if (adapter !== undefined) checkName(adapter, `adapter of the message "${name}"`)
  const keepMs = parseDuration(keepFor, `keepFor of the message "${name}"`, 1)
  const encrypt =
    options.encrypt === undefined
      ? undefined
      : checkBoolean(options.encrypt, `encrypt of the message "${name}"`)
  return { name, schema, adapter, keepMs, encrypt }
}

export function register(definition: Definition): Definition {
  definitions.set(definition.name, definition)
  return definition
}

/** Only the definition chooses, so that a sender and a receiver cannot differ. */
export function backendOf(runtime: Runtime, { name, adapter }: Definition): Backend {
  const { adapterNames, defaultAdapter } = runtime.settings
  if (adapter !== undefined && !adapterNames.includes(adapter)) {
    const expected = `one of those in config/queue.ts: ${adapterNames.join(', ')}`
    throw invalidOption(`adapter of the message "${name}"`, adapter, expected)
  }
  const twin = definitions.get(name)
  if (twin && (twin.adapter ?? defaultAdapter) !== (adapter ?? defaultAdapter)) {
    const message = `The message "${name}" is defined twice, on different adapters, so what one sends the other never receives. Define it once, and import it`
    warnOnce(runtime.logger, {}, message)
  }
  return runtime.backend(adapter)
}

export function keyOfMessage({ name }: Definition, key: unknown): KeyName {
  if (isKeyValue(key)) return nameKey('message', name, String(key))
  throw new E_INVALID_OPTION([
    `key of the message "${name}"`,
    kindOf(key),
    'text or a finite number',
  ])
}
