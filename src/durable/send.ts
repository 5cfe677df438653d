import { AsyncResource } from 'node:async_hooks'

import { encodeValue, seal } from './stored_values.ts'
import { newJobId } from '../support/job_id.ts'
import { dedupKey } from '../stores/dedup_key.ts'
import { untraced } from '../support/untraced.ts'
import type { Backend } from '../jobs/backends.ts'
import { safeError } from '../support/safe_error.ts'
import { E_TRANSACTION_ENDED } from '../jobs/errors.ts'
import { afterCommit } from '../support/after_commit.ts'
import { validatePayload } from '../jobs/payloads/schema.ts'
import { currentRuntime, type Runtime } from '../jobs/runtime.ts'
import type { Message, Transaction } from '../stores/contract/main.ts'
import { backendOf, keyOfMessage, type Definition } from './definitions.ts'
import { JobContext } from '../jobs/context/job_context.ts'
import { hasCipher } from '../jobs/payloads/encryption.ts'

/** In the place of a queue in a dedup key. No queue can have this name. */
const DEDUP_SPACE = '\nmessage'

export interface SendChoices {
  dedup?: { id: string; ttlMs: number | null }
  transaction?: Transaction
}

export interface SendResult {
  messageId: string

  /** With `dedup()`, unless the message waits for a commit. */
  deduped?: 'added' | 'skipped'
}

interface Sending {
  runtime: Runtime
  backend: Backend
  message: Message

  /** As the app gave it, for the event. */
  payload: unknown
}

export async function sendMessage(
  definition: Definition,
  key: unknown,
  payload: unknown,
  { dedup, transaction }: SendChoices
): Promise<SendResult> {
  const runtime = currentRuntime()
  const backend = backendOf(runtime, definition)
  const message = await prepareMessage(runtime, definition, key, payload, dedup)
  const sending = { runtime, backend, message, payload }

  const added = await (transaction ? sendInTransaction(sending, transaction) : sendNow(sending))
  if (!dedup || added === undefined) return { messageId: message.id }
  return { messageId: message.id, deduped: added ? 'added' : 'skipped' }
}

/** The schema's output is stored, so that no later attempt can read the message another way. */
async function prepareMessage(
  runtime: Runtime,
  definition: Definition,
  keyValue: unknown,
  payload: unknown,
  dedup: SendChoices['dedup']
): Promise<Message> {
  const { name, schema, keepMs, encrypt = hasCipher() } = definition
  const key = keyOfMessage(definition, keyValue)
  const checked = schema ? await validatePayload(name, schema, payload) : payload
  return {
    id: newJobId(),
    key,
    payload: seal(encodeValue(runtime, checked, `the message "${name}"`), encrypt),
    keepMs,
    dedup: dedup
      ? { key: dedupKey(DEDUP_SPACE, `${key.id}::${dedup.id}`), ttlMs: dedup.ttlMs ?? keepMs }
      : null,
    fromJob: JobContext.get() !== null,
  }
}

async function sendNow(sending: Sending): Promise<boolean> {
  const { backend, message } = sending
  const added = await untraced(async () => {
    await backend.outbox?.makeWayFor({ message })
    return backend.store.send(message)
  })
  if (added) tellOfSent(sending)
  return added
}

/** Undefined if it is sent only after the commit. */
async function sendInTransaction(sending: Sending, trx: Transaction): Promise<boolean | undefined> {
  const { runtime, backend, message } = sending
  const db = await runtime.lucid()
  const testTransaction = db?.connectionGlobalTransactions.get(trx.connectionName)
  if (trx.isCompleted) throw new E_TRANSACTION_ENDED()

  const { transactions } = backend.store
  if (transactions?.joins(trx)) {
    const added = await untraced(() => transactions.send(message, trx))
    if (added) afterCommit(trx, () => tellOfSent(sending), testTransaction)
    return added
  }

  const { outbox } = backend
  outbox?.checkTransaction(trx)
  if (outbox && !testTransaction) {
    const stored = AsyncResource.bind(() => tellOfSent(sending))
    await untraced(() => outbox.write({ message }, trx, { stored }))
    return
  }

  // The commit has happened, so throwing from it would tell the app a falsehood.
  const sendOrLog = async (): Promise<void> => {
    try {
      await sendNow(sending)
    } catch (error) {
      const { scope: messageName, label: key } = message.key
      const details = { err: safeError(error), messageName, key }
      runtime.logger.error(details, 'A transaction committed, but its message could not be sent')
    }
  }
  afterCommit(trx, AsyncResource.bind(sendOrLog), testTransaction)
}

function tellOfSent({ runtime, message: { id, key }, payload }: Sending): void {
  const event = { messageId: id, name: key.scope, key: key.label, payload }
  runtime.events.emit('queue:message:sent', event)
}
