import { laneToJoin } from './lanes.ts'
import { E_CORRUPT_JOB } from '../jobs/errors.ts'
import type { NewOutboxRow, OutboxEntry } from '../stores/contract/outbox.ts'

/** A release that stores another shape raises this. Older ones refuse its rows, which are kept. */
const VERSION = 1

export function toRow(entry: OutboxEntry): NewOutboxRow {
  const { id, name } =
    'batch' in entry
      ? { id: entry.batch.items[0].id, name: entry.batch.name }
      : { id: entry.message.id, name: entry.message.key.scope }
  return { id, name, lane: laneToJoin(entry), body: JSON.stringify({ v: VERSION, ...entry }) }
}

export function readEntry(body: string): OutboxEntry {
  let parsed
  try {
    parsed = JSON.parse(body)
  } catch {
    // The parser's own message would quote a payload.
    throw new E_CORRUPT_JOB(['its row in the outbox is not JSON'])
  }
  if (parsed?.v === VERSION) {
    const { batch, message } = parsed
    const hasPayload = (one?: { payload?: unknown }) => typeof one?.payload === 'string'
    if (Array.isArray(batch?.items) && batch.items[0] && batch.items.every(hasPayload)) {
      return { batch }
    }
    if (hasPayload(message)) return { message }
  }
  throw new E_CORRUPT_JOB(['its row in the outbox is damaged, or comes from a later release'])
}
