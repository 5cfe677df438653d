import { inspect } from 'node:util'
import { DateTime } from 'luxon'

/** One of everything that a payload may hold. The long text is past what Redis keeps inline. */
export const RICH_VALUE = {
  text: 'quotes \' " \\ ? $1, a NUL \0, a line\nbreak, żółć and 🎉',
  long: 'long '.repeat(220),
  numbers: [0, -1.5, 2 ** 53 - 1, 10n ** 30n],
  date: new Date('2020-02-29T12:00:00.123Z'),
  zoned: DateTime.fromISO('2020-02-29T12:00:00', { zone: 'Asia/Tokyo' }),
  map: new Map<unknown, unknown>([[1, new Set(['a', null])]]),
  bytes: Buffer.from([0, 255, 128]),
  floats: new Float64Array([0.5, -2]),
  nested: { empty: [{}, []], yes: true },
}

/** Text that differs if a type or a value does. */
export function describeValue(value: unknown): string {
  return inspect(value, { depth: null, maxStringLength: null })
}

export const CENTURIES = '100000d'
export const CENTURIES_MS = 100_000 * 86_400_000

/** Just too long for `workOff` to wait for. It has passed by the time that a dump is saved. */
export const SOON_MS = 11_000

/** The dumps are encrypted with this, so it must never change. */
export const DUMP_KEY = 'the key of the stored dumps'
