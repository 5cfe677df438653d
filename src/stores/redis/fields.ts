import { SEPARATOR } from './record_format.ts'
import type { Due } from '../contract/main.ts'

/** The last time that a `Date` can hold. Added to the present, it is still exact in a double. */
const MAX_MS = 8.64e15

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
