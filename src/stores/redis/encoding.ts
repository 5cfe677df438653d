import {
  BATCH_FIELDS,
  BLOCKERS_PER_GROUP,
  INLINE_PAYLOAD_BYTES,
  JOB_FIELDS,
  SEPARATOR,
} from './record_format.ts'
import { idWithTies } from './ties.ts'
import { usesKeys } from '../features.ts'
import { encodeDue, flag, inGroups, joinFields, milliseconds } from './fields.ts'
import type { JobBatch } from '../contract/main.ts'

type JobField = keyof typeof JOB_FIELDS
type BatchField = keyof typeof BATCH_FIELDS

const BATCH_FIELD_NAMES = Object.keys(BATCH_FIELDS) as BatchField[]
const FIELD_NAMES = Object.keys(JOB_FIELDS) as JobField[]
const BEFORE_TIMES = FIELD_NAMES.slice(0, FIELD_NAMES.indexOf('createdAt'))
const AFTER_TIMES = FIELD_NAMES.slice(FIELD_NAMES.indexOf('dueAt') + 1)

export function encodeItems(batch: JobBatch, items = batch.items): string {
  const parts: string[] = []
  for (const item of items) parts.push(idWithTies(batch, item), item.payload)
  return joinFields(parts)
}

/** The header, items and blockers that `read_batch` and `store_batch` take. */
export function encodeBatch(batch: JobBatch): [header: string, items: string, blockers: string] {
  return [encodeHeader(batch), encodeItems(batch), encodeBlockers(batch)]
}

export function encodeHeader(batch: JobBatch): string {
  const { dedup, blockers } = batch
  const header: Record<BatchField, string> = {
    name: batch.name,
    queue: batch.queue,
    groupId: batch.groupId ?? '',
    priority: String(batch.priority),
    due: encodeDue(batch.due),
    startsChain: flag(batch.startsChain),
    dedupKey: dedup?.key ?? '',
    dedupTtl: milliseconds(dedup?.ttlMs),
    extend: flag(dedup?.extend ?? false),
    replace: flag(dedup?.replace ?? false),
    blockerCount: String(blockers?.chainIds.length ?? 0),
    keepFailedMs: milliseconds(blockers?.keepFailedMs),
    meta: batch.meta,
  }
  return joinFields(BATCH_FIELD_NAMES.map((name) => header[name]))
}

export function encodeBlockers({ blockers }: JobBatch): string {
  if (!blockers) return ''
  const groups = inGroups(blockers.chainIds, BLOCKERS_PER_GROUP)
  return groups.map(joinFields).join(SEPARATOR + SEPARATOR)
}

/** The arguments of `ENQUEUE_PLAIN`, or null if these batches need more than that does. */
export function encodePlainBatches(batches: JobBatch[]): string[] | null {
  const [{ queue, priority }] = batches
  const runs: { text: string[]; count: number }[] = []
  const pairs: string[] = []
  for (const batch of batches) {
    if (batch.queue !== queue || batch.priority !== priority) return null
    if (!isPlain(batch) || usesKeys(batch)) return null
    const text = plainRecordText(batch)
    if (text !== runs.at(-1)?.text) runs.push({ text, count: 0 })
    runs.at(-1)!.count += batch.items.length
    for (const { id, payload } of batch.items) {
      if (Buffer.byteLength(payload) > INLINE_PAYLOAD_BYTES) return null
      pairs.push(id, payload)
    }
  }
  const args = [queue, String(priority), String(runs.length)]
  for (const { text, count } of runs) args.push(text[0], text[1], String(count))
  return args.concat(pairs)
}

function isPlain({ due, dedup, startsChain, blockers }: JobBatch): boolean {
  return !due && !dedup && !startsChain && !blockers
}

type PlainFields = Pick<JobBatch, 'name' | 'queue' | 'priority' | 'groupId' | 'meta'>

let lastPlain: (PlainFields & { text: [string, string] }) | undefined

/** Before and after the record's two times. Most dispatches repeat the one before. */
function plainRecordText({ name, queue, priority, groupId, meta }: JobBatch): [string, string] {
  const last = lastPlain
  const sameJob = last?.name === name && last.queue === queue && last.priority === priority
  if (sameJob && last.groupId === groupId && last.meta === meta) return last.text

  const record: Partial<Record<JobField, string>> = {
    state: 'waiting',
    name,
    queue,
    priority: String(priority),
    groupId: groupId ?? '',
    attempts: '0',
    stalls: '0',
    step: '0',
    blockerCount: '0',
    meta,
  }
  const text = (names: JobField[]) => joinFields(names.map((one) => record[one] ?? '')) + SEPARATOR
  lastPlain = {
    name,
    queue,
    priority,
    groupId,
    meta,
    text: [text(BEFORE_TIMES), SEPARATOR + text(AFTER_TIMES)],
  }
  return lastPlain.text
}
