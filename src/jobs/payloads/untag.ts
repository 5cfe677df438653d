import type * as Luxon from 'luxon'
import { fileURLToPath } from 'node:url'
import { createRequire } from 'node:module'

const VIEW_NAME = /^(DataView|(Big)?(Int|Uint|Float)\d+(Clamped)?Array)$/

let luxon: typeof Luxon | undefined

/** The reverse of `Tagger.tag`. */
export function untag(value: unknown): unknown {
  if (value === null || typeof value !== 'object') return value
  if (!Array.isArray(value)) {
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, untag(item)]))
  }

  const [tag, first, second, third] = value
  switch (tag) {
    case 'array':
      return first.map(untag)
    case 'set':
      return new Set(first.map(untag))
    case 'map':
      return new Map(first.map((key: unknown, at: number) => [untag(key), untag(second[at])]))
    case 'undefined':
      return undefined
    case 'number':
      return Number(first)
    case 'bigint':
      return BigInt(first)
    case 'date':
      return new Date(first)
    case 'datetime':
      return loadLuxon().DateTime.fromMillis(first, { zone: second, locale: third })
    case 'binary':
      return toBinary(first, Buffer.from(second, 'base64'))
    default:
      throw new Error(`unknown tag ${JSON.stringify(tag)}`)
  }
}

function toBinary(kind: string, bytes: Buffer): unknown {
  if (kind === 'Buffer') return bytes

  // A small Buffer is a window on shared memory, so copy it.
  const { buffer } = new Uint8Array(bytes)
  if (kind === 'ArrayBuffer') return buffer
  if (!VIEW_NAME.test(kind)) throw new Error(`unknown binary type ${JSON.stringify(kind)}`)
  return new (Reflect.get(globalThis, kind) as new (from: ArrayBuffer) => unknown)(buffer)
}

/** The ES module build, which is the one that the app's `instanceof DateTime` knows. */
function loadLuxon(): typeof Luxon {
  luxon ??= createRequire(import.meta.url)(fileURLToPath(import.meta.resolve('luxon')))
  return luxon!
}
