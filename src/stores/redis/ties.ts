import { BEFORE_USUAL_TIES, SEPARATOR, SIMPLE_JOB_START } from './record_format.ts'
import { checkText, milliseconds } from './fields.ts'
import type { ClaimedJob, JobBatch, JobKey, KeyLimit, KeyName } from '../contract/main.ts'

/*
 * A job's `ties` are its dedup key alone, as in format 1, or these, joined by `BETWEEN_TIES`: the dedup
 * key, marks (`n`: it has notes, `s`: its blockers need only settle), its limit's key, its debounce.
 * A key is its id, terms, scope and label, joined by `WITHIN_KEY`. Users' text is JSON there, so it
 * holds neither.
 */
const BETWEEN_TIES = '\x01'
const WITHIN_KEY = '\x02'

/** A job's record has these around its key if it is held, and leaves nothing else to clean up. */
export const SIMPLE_KEYED_START = BEFORE_USUAL_TIES + BETWEEN_TIES + BETWEEN_TIES
export const SIMPLE_KEYED_END = BETWEEN_TIES + SIMPLE_JOB_START.slice(BEFORE_USUAL_TIES.length)

/** An item's id, followed by all of its ties but the dedup key. */
export function idWithTies(batch: JobBatch, { id, key }: JobBatch['items'][number]): string {
  const { debounce, blockers } = batch
  if (!key && !debounce && !blockers?.settled) return id
  const waits = debounce && `${milliseconds(debounce.waitMs)},${milliseconds(debounce.maxWaitMs)}`
  const ties = [
    blockers?.settled ? 's' : '',
    key && encodeKey(key),
    debounce && nameKey(debounce, waits!),
  ]
  return [id, ...ties].join(BETWEEN_TIES)
}

export function encodeKey(key: JobKey): string {
  return nameKey(key, encodeLimit(key.limit))
}

/** Tells a claimed job of its ties. */
export function noteTies(job: ClaimedJob, ties: string): void {
  const marksAt = ties.indexOf(BETWEEN_TIES) + 1
  if (marksAt === 0) return
  const keyAt = ties.indexOf(BETWEEN_TIES, marksAt) + 1
  if (ties.length > keyAt + 1) job.keyed = true
  if (ties.slice(marksAt, keyAt).includes('n')) job.hasNotes = true
}

/** What `known_terms_of` searches. */
export function encodeLimits(byScope: ReadonlyMap<string, KeyLimit>): string {
  const entries = [...byScope].map(
    ([scope, limit]) => SEPARATOR + JSON.stringify(scope) + WITHIN_KEY + encodeLimit(limit)
  )
  return entries.join('')
}

export function decodeLimit(terms: string): KeyLimit {
  const [concurrency, max, perMs, flags] = terms.split(',')
  return {
    concurrency: concurrency ? Number(concurrency) : null,
    rate: max ? { max: Number(max), perMs: Number(perMs) } : null,
    ordered: flags.includes('o'),
    haltOnFailure: flags.includes('h'),
  }
}

function encodeLimit({ concurrency, rate, ordered, haltOnFailure }: KeyLimit): string {
  const flags = ordered ? (haltOnFailure ? 'oh' : 'o') : ''
  return [concurrency, rate?.max, milliseconds(rate?.perMs), flags].join()
}

function nameKey({ id, scope, label }: KeyName, terms: string): string {
  return [checkText(id), terms, JSON.stringify(scope), JSON.stringify(label)].join(WITHIN_KEY)
}
