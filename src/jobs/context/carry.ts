import { JobContext } from './job_context.ts'
import type { Carrier, Carriers } from './carrier.ts'
import { encrypt, isEncrypted } from '../payloads/encryption.ts'
import { decode, encode, type PayloadLimits } from '../payloads/codec.ts'

export type { Carrier, Carriers }

const arrivedEncrypted = new WeakSet<object>()

export function readCarried(stored: string): Record<string, unknown> {
  const carried = { ...(decode(stored) as object) }
  if (isEncrypted(stored)) arrivedEncrypted.add(carried)
  return carried
}

/** Undefined when there is nothing to carry. What arrived encrypted is passed on so, to any job. */
export function captureCarried(carriers: Carriers, limits: PayloadLimits): string | undefined {
  const inherited = JobContext.get()?.carried
  let carried: Record<string, unknown> | undefined
  for (const [name, carrier] of carriers) {
    const captured = carrier.capture()
    const value = captured === undefined ? inherited?.[name] : captured
    if (value !== undefined) carried = { ...carried, [name]: value }
  }
  if (!carried) return undefined
  const encoded = encode(carried, limits, 'the values named in "carry"')
  return inherited && arrivedEncrypted.has(inherited) ? encrypt(encoded) : encoded
}

/** `run`, wrapped in the `restore` of each value that the job carries. */
export function withCarried(
  carriers: Carriers,
  carried: Readonly<Record<string, unknown>>,
  run: () => Promise<void>
): () => Promise<void> {
  let wrapped = run
  for (const name of Object.keys(carried).reverse()) {
    const carrier = carriers.get(name)
    const next = wrapped
    if (carrier?.restore) wrapped = async () => void (await carrier.restore?.(carried[name], next))
  }
  return wrapped
}
