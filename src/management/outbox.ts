import type * as Public from './outbox_types.ts'
import type { Outbox } from '../outbox/outbox.ts'
import { formatDuration } from '../support/duration.ts'
import type { OutboxRow } from '../stores/contract/outbox.ts'

const COUNTED = 100_000
const REFUSED_LISTED = 20

/** Workers look every few seconds, so a row that is this old has none to relay it, or no Redis. */
const LATE_MS = 60_000

export async function outboxStatus(outbox: Outbox): Promise<Public.OutboxStatus> {
  const summary = await outbox.summarize(COUNTED, REFUSED_LISTED)
  const { waiting, refused, oldest, refusedRows, strayTarget } = summary
  const rows = (count: number) =>
    `${count}${count === COUNTED ? ' or more' : ''} row${count === 1 ? '' : 's'}`

  const problems: string[] = []
  if (oldest && oldest.ageMs > LATE_MS) {
    problems.push(
      `The outbox holds ${rows(waiting)}, the oldest for ${formatDuration(oldest.ageMs)}. Check that Redis is up and that a worker runs with this outbox`
    )
  }
  if (refused > 0) {
    problems.push(`The outbox holds ${rows(refused)} that Redis refuses`)
  }
  if (strayTarget !== null) {
    problems.push(
      `The outbox holds rows for the Redis connection ${JSON.stringify(strayTarget)}, which no adapter of this config relays. Give that connection an adapter with this outbox`
    )
  }
  return {
    waiting,
    refused,
    capped: waiting === COUNTED || refused === COUNTED,
    oldest: oldest && toRowInfo(oldest),
    refusedRows: refusedRows.map(toRowInfo),
    problems,
  }
}

function toRowInfo({ id, name, ageMs, error }: OutboxRow): Public.OutboxRowInfo {
  return { id, name, ageMs, error }
}
