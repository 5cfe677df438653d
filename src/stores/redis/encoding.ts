import {
  BATCH_FIELDS,
  BLOCKERS_PER_GROUP,
  INLINE_PAYLOAD_BYTES,
  JOB_FIELDS,
  SEPARATOR,
} from './record_format.ts'
import type { Due, JobBatch } from '../contract/main.ts'

/** The last time that a `Date` can hold. Added to the present, it is still exact in a double. */
const MAX_MS = 8.64e15

type JobField = keyof typeof JOB_FIELDS
type BatchField = keyof typeof BATCH_FIELDS

const BATCH_FIELD_NAMES = Object.keys(BATCH_FIELDS) as BatchField[]
const FIELD_NAMES = Object.keys(JOB_FIELDS) as JobField[]
const BEFORE_TIMES = FIELD_NAMES.slice(0, FIELD_NAMES.indexOf('createdAt'))
const AFTER_TIMES = FIELD_NAMES.slice(FIELD_NAMES.indexOf('dueAt') + 1)

export function flag(value: boolean): string {
  return value ? '1' : ''
}

/** Scripts take only digits for a time or a duration, and nothing for null. */
export function milliseconds(value: number | null | undefined): string {
  if (value === null || value === undefined) return ''
  return String(Math.min(MAX_MS, Math.max(0, Math.ceil(value) || 0)))
}

/** Tells empty text from none. */
export function optional(text: string | null | undefined): string {
  return text === null || text === undefined ? '' : `=${text}`
}

export function inGroups<T>(items: T[], size: number): T[][] {
  const groups: T[][] = []
  for (let from = 0; from < items.length; from += size) groups.push(items.slice(from, from + size))
  return groups
}

export function encodeItems(items: JobBatch['items']): string {
  const parts: string[] = []
  for (const { id, payload } of items) parts.push(id, payload)
  return joinFields(parts)
}

/** The header, items and blockers that `read_batch` and `store_batch` take. */
export function encodeBatch(batch: JobBatch): [header: string, items: string, blockers: string] {
  return [encodeHeader(batch), encodeItems(batch.items), encodeBlockers(batch)]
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

/** The arguments of `ENQUEUE_PLAIN`, or null if the batch needs more than that does. */
export function encodePlainBatch(batch: JobBatch): string[] | null {
  if (!isPlain(batch)) return null
  const priority = String(batch.priority)
  const args = [batch.queue, priority, ...plainRecordText(batch)]
  for (const { id, payload } of batch.items) {
    if (Buffer.byteLength(payload) > INLINE_PAYLOAD_BYTES) return null
    args.push(id, payload)
  }
  return args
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

export function encodeDue(due: Due | null): string {
  if (!due) return ''
  return 'at' in due ? milliseconds(due.at) : `+${milliseconds(due.afterMs)}`
}

export function joinFields(fields: string[]): string {
  for (const field of fields) checkText(field)
  return fields.join(SEPARATOR)
}

/** The contract rules NUL out. Were one to get here, it would shift text into another job's fields. */
export function checkText(text: string): string {
  if (text.includes(SEPARATOR)) throw new TypeError('The queue cannot store text that holds NUL')
  return text
}
