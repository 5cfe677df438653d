import { FORMAT_VERSION } from './record_format.ts'
import { E_STORE_FORMAT_TOO_NEW, E_UNKNOWN_LAYOUT } from '../errors.ts'

const KEYS_NAMED = 5

/** The reply of `describe_keys.lua`. */
export type KeysDescription = [now: number | string, format: string | null, foreignKeys: string[]]

/** Refuses keys that this release would misread or damage. Returns the server's time. */
export function checkLayout([now, format, foreignKeys]: KeysDescription): number {
  if (Number(format) > FORMAT_VERSION) {
    throw new E_STORE_FORMAT_TOO_NEW([Number(format), FORMAT_VERSION])
  }
  if (foreignKeys.length > 0) {
    throw new E_UNKNOWN_LAYOUT([
      nameKeys(foreignKeys),
      'Give the queue a connection with another keyPrefix or db, or delete the keys if nothing uses them',
    ])
  }
  return Number(now)
}

export function nameKeys(keys: string[]): string {
  const names = keys.slice(0, KEYS_NAMED).map((key) => JSON.stringify(key))
  const rest = keys.length > KEYS_NAMED ? ` and ${keys.length - KEYS_NAMED} more` : ''
  return `the Redis ${keys.length > 1 ? 'keys' : 'key'} ${names.join(', ')}${rest}`
}
