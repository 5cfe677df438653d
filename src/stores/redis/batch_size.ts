import { BLOCKERS_PER_GROUP } from './record_format.ts'
import type { JobBatch, Message } from '../contract/main.ts'

type Items = JobBatch['items']

const JOBS_PER_PART = 1000

/** With the rest of its command, a part fits the lowest request limit that Redis can have, 1 MiB. */
const BYTES_PER_PART = 1_000_000

/** Measured on Redis 7.0: what each takes beside its texts, in its record and its indexes. */
const JOB_BYTES = 230
const CHAIN_BYTES = 130
const BLOCKED_STEP_BYTES = 450
const BLOCKER_BYTES = 270
const KEYED_JOB_BYTES = 250

/** A guess, for a message with an inbox and a dedup key of its own. */
const MESSAGE_BYTES = 600

/** The allocator rounds sizes up. */
const ROUNDING = 1.12

/** Each part is as much as one script should store. */
export function splitIntoParts({ items, meta, due, startsChain, blockers }: JobBatch): Items[] {
  if (items.length === 1) return [items]
  const blockerGroups = Math.ceil((blockers?.chainIds.length ?? 0) / BLOCKERS_PER_GROUP)
  const work = 1 + Number(startsChain || due !== null) + 10 * blockerGroups + (items[0].key ? 4 : 0)
  const jobsPerPart = JOBS_PER_PART / work

  const parts: Items[] = [[]]
  let bytes = 0
  for (const item of items) {
    const size = itemBytes(item) + meta.length
    const { length } = parts.at(-1)!
    if (length >= jobsPerPart || (length > 0 && bytes + size > BYTES_PER_PART)) {
      parts.push([])
      bytes = 0
    }
    parts.at(-1)!.push(item)
    bytes += size
  }
  return parts
}

/** The size of ids and payloads as they are sent. */
export function uploadBytes(items: Items): number {
  return items.reduce((sum, item) => sum + itemBytes(item), 0)
}

function itemBytes({ id, payload, key }: Items[number]): number {
  const keyBytes = key ? KEYED_JOB_BYTES + Buffer.byteLength(key.scope + key.label) : 0
  return id.length + Buffer.byteLength(payload) + keyBytes
}

/** About how much memory the batch takes once it is stored. */
export function storedBytes(batch: JobBatch): number {
  const { items, name, queue, groupId, meta, startsChain, blockers } = batch
  const idBytes = items[0].id.length
  let each = JOB_BYTES + idBytes + Buffer.byteLength(name + queue + (groupId ?? '') + meta)
  if (startsChain) each += CHAIN_BYTES + 3 * idBytes + Buffer.byteLength(name)
  if (blockers) each += BLOCKED_STEP_BYTES + blockers.chainIds.length * BLOCKER_BYTES
  return Math.ceil(ROUNDING * (items.length * each + uploadBytes(items)))
}

export function messageBytes({ payload }: Message): number {
  return Math.ceil(ROUNDING * (MESSAGE_BYTES + Buffer.byteLength(payload)))
}
