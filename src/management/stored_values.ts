import { decode } from '../jobs/payloads/codec.ts'
import { decodeMeta } from '../jobs/payloads/meta.ts'
import { isEncrypted } from '../jobs/payloads/encryption.ts'
import type { UnreadableValue } from './types.ts'

type Field = UnreadableValue['field']

/** Reads the app's values in one record for an operator. Any new kind of value goes through here. */
export class StoredValues {
  /** A corrupt record is what an operator most needs to see. */
  readonly unreadable: UnreadableValue[] = []
  readonly withheld: Field[] = []

  #reveal: boolean

  constructor(reveal: boolean) {
    this.#reveal = reveal
  }

  /** Undefined if it is withheld or unreadable. */
  read(field: Field, text: string): unknown {
    if (!isEncrypted(text) || this.#reveal) return this.#try(field, text, decode)
    if (!this.withheld.includes(field)) this.withheld.push(field)
    return undefined
  }

  readCarried(meta: string): Record<string, unknown> | undefined {
    const text = this.#try('carried', meta, () => String(decodeMeta(meta).carried ?? '{}'))
    return text === undefined ? text : (this.read('carried', text) as Record<string, unknown>)
  }

  #try<T>(field: Field, text: string, read: (text: string) => T): T | undefined {
    try {
      return read(text)
    } catch (error) {
      const { message } = ((error as Error).cause ?? error) as Error
      this.unreadable.push({ field, reason: message, text })
      return undefined
    }
  }
}
