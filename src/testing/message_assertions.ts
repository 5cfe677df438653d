import { keyId } from '../stores/key_state.ts'
import type { KeyValue } from '../limits/limit_option.ts'
import type { KeyName } from '../stores/contract/main.ts'
import { checkQuery, describe, describeQuery, failWith, matches, type Matcher } from './matching.ts'

/** What `defineMessage` returned, or its name. */
export type MessageMatcher = { readonly name: string } | string

export type MessageOf<Message> = Message extends {
  receive(...args: never[]): Promise<infer Payload>
}
  ? Exclude<Payload, null>
  : unknown

export interface SendQuery<Payload = unknown> {
  key?: KeyValue
  payload?: Matcher<Payload>
}

export interface SentMessage {
  key: KeyName
  payload: unknown
}

const nameOf = (message: MessageMatcher): string =>
  typeof message === 'string' ? message : message.name

function isKey(
  { id, scope }: KeyName,
  message: MessageMatcher,
  key: KeyValue | undefined
): boolean {
  if (scope !== nameOf(message)) return false
  return key === undefined || id === keyId('message', scope, String(key))
}

function describeKey({ scope, label }: KeyName): string {
  return `${scope} with the key "${label}"`
}

export function assertSent(
  sent: SentMessage[],
  wanted: boolean,
  message: MessageMatcher,
  query: SendQuery = {}
): void {
  checkQuery(query, ['key', 'payload'])
  const isMatch = (one: SentMessage) =>
    isKey(one.key, message, query.key) && matches(query.payload, one.payload)
  if (sent.some(isMatch) === wanted) return

  const expectation = `Expected "${nameOf(message)}" to ${wanted ? '' : 'not '}be sent`
  const lines = sent.map(({ key, payload }) => `${describeKey(key)}: ${describe(payload)}`)
  failWith(expectation + describeQuery(query), 'Sent messages', lines)
}

export function assertWaiting(
  awaited: KeyName[],
  message: MessageMatcher,
  query: Pick<SendQuery, 'key'> = {}
): void {
  checkQuery(query, ['key'])
  if (awaited.some((key) => isKey(key, message, query.key))) return
  const expectation = `Expected a job to wait for "${nameOf(message)}"${describeQuery(query)}`
  const hint = 'drain() skips to every timeout, unless given "within". Awaited messages'
  failWith(expectation, hint, awaited.map(describeKey))
}
