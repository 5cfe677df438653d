import { untag } from './untag.ts'
import { decrypt } from './encryption.ts'
import { Tagger, type PayloadLimits } from './tagger.ts'
import { E_CORRUPT_JOB, E_PAYLOAD_TOO_LARGE } from '../errors.ts'

export type { PayloadLimits }

/** No JSON text starts with this, so plain JSON needs no escaping and no second look. */
const TAGGED = '~'

/** `subject` completes "Cannot store …" in an error. */
export function encode(value: unknown, limits: PayloadLimits, subject: string): string {
  const text = isPlainJson(value, limits.maxDepth, { left: limits.maxBytes })
    ? JSON.stringify(value)
    : encodeOther(value, limits, subject)

  // A UTF-16 unit takes three bytes at most.
  if (text.length * 3 > limits.maxBytes && Buffer.byteLength(text) > limits.maxBytes) {
    throw new E_PAYLOAD_TOO_LARGE([subject, limits.maxBytes])
  }
  return text
}

export function decode(stored: string): unknown {
  const text = decrypt(stored)
  try {
    return text.startsWith(TAGGED) ? untag(JSON.parse(text.slice(1))) : JSON.parse(text)
  } catch (error) {
    throw new E_CORRUPT_JOB([(error as Error).message], { cause: error })
  }
}

export function isTagged(text: string): boolean {
  return text.startsWith(TAGGED)
}

function encodeOther(value: unknown, limits: PayloadLimits, subject: string): string {
  const tagger = new Tagger(limits, subject)
  const tagged = tagger.tag(value)
  for (const loss of tagger.losses.values()) limits.onLoss?.(subject, loss)
  return tagger.neededTags ? TAGGED + JSON.stringify(tagged) : JSON.stringify(untag(tagged))
}

/** The budget ends the walk of a small object graph that repeats itself into a huge text. */
function isPlainJson(value: unknown, depthLeft: number, budget: { left: number }): boolean {
  budget.left -= typeof value === 'string' ? value.length + 1 : 1
  if (budget.left < 0) return false
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return true
  if (typeof value !== 'object') return Number.isFinite(value)
  if (depthLeft === 0) return false

  if (Array.isArray(value)) {
    for (const item of value) if (!isPlainJson(item, depthLeft - 1, budget)) return false
    return !('toJSON' in value)
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) return false
  for (const key in value) {
    const item = (value as Record<string, unknown>)[key]
    if (item !== undefined && !isPlainJson(item, depthLeft - 1, budget)) return false
  }
  return true
}
