import { E_STORE_UNAVAILABLE } from './errors.ts'

const refusedAsFull = new WeakSet<object>()

/** The `E_STORE_UNAVAILABLE` of a store that is up, but has no room for more. */
export function storeFull(store: string, reason: string, options?: ErrorOptions): Error {
  const error = new E_STORE_UNAVAILABLE([store, reason], options)
  refusedAsFull.add(error)
  return error
}

export function isStoreFull(error: unknown): boolean {
  return refusedAsFull.has(error as object)
}
