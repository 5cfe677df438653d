import { decode, encode } from '../jobs/payloads/codec.ts'
import type { Runtime } from '../jobs/runtime.ts'

/** The text of a checkpoint's result, a cursor or a message. `subject` completes "Cannot store …". */
export function encodeValue(runtime: Runtime, value: unknown, subject: string): string {
  return encode(value, runtime.settings.payload, subject)
}

export function decodeValue(_runtime: Runtime, text: string): unknown {
  return decode(text)
}
