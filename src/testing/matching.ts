import { inspect, isDeepStrictEqual } from 'node:util'
import { AssertionError } from 'node:assert'

import { checkKeys } from '../support/checks.ts'
import { decode, encode } from '../jobs/payloads/codec.ts'

const ITEMS_SHOWN = 20
const NO_LIMITS = { maxBytes: Infinity, maxDepth: 500 }

/** A predicate, or a value. Of a plain object, only the properties given are compared. */
export type Matcher<Value> =
  | ((value: Value) => boolean)
  | (unknown extends Value ? object | string | number | bigint | boolean | null : Partial<Value>)

/** Undefined matches anything. */
export function matches(matcher: unknown, actual: unknown): boolean {
  if (matcher === undefined) return true
  if (typeof matcher === 'function') return Boolean(matcher(actual))

  // The actual value has been through the store, so a model has become its JSON.
  const expected = decode(encode(matcher, NO_LIMITS, 'the expected value'))
  if (!isPlainObject(expected) || !isPlainObject(actual)) return isDeepStrictEqual(expected, actual)

  const keys = Object.keys(isPlainObject(matcher) ? matcher : expected)
  if (keys.length === 0) return Object.keys(actual).length === 0
  return keys.every((key) => isDeepStrictEqual(expected[key], actual[key]))
}

/** Tests are not type-checked as they run, and a part that is misspelt would match anything. */
export function checkQuery(query: unknown, known: string[]): void {
  checkKeys(query ?? {}, 'query of the assertion', known)
}

export function describe(value: unknown): string {
  return inspect(value, { depth: 4, breakLength: Infinity, compact: true, maxStringLength: 200 })
}

/** `query` as the end of a sentence. */
export function describeQuery(query: object | undefined): string {
  return query && Object.keys(query).length > 0 ? ` with ${describe(query)}` : ''
}

/** Fails a test, listing what there was instead under `heading`. */
export function failWith(expectation: string, heading: string, lines: string[]): never {
  const shown = lines.slice(0, ITEMS_SHOWN).map((line) => `\n  ${line}`)
  if (lines.length > ITEMS_SHOWN) shown.push(`\n  and ${lines.length - ITEMS_SHOWN} more`)
  const message = `${expectation}. ${heading}:${shown.join('') || ' none'}`
  throw new AssertionError({ message, operator: 'fail', stackStartFn: failWith })
}

function isPlainObject(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype
  )
}
