import type { Runtime } from '../jobs/runtime.ts'
import { encode } from '../jobs/payloads/codec.ts'
import { encrypt } from '../jobs/payloads/encryption.ts'

/** The text of a checkpoint's result, a cursor or a message. `subject` completes "Cannot store …". */
export function encodeValue(runtime: Runtime, value: unknown, subject: string): string {
  return encode(value, runtime.settings.payload, subject)
}

/** What the store gets for that text. `decode` reads either. */
export function seal(text: string, encrypts: boolean): string {
  return encrypts ? encrypt(text) : text
}
