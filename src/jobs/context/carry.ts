import { JobContext } from './job_context.ts'
import type { Carrier, Carriers } from './carrier.ts'
import { encode, type PayloadLimits } from '../payloads/codec.ts'

export type { Carrier, Carriers }

/** Undefined when there is nothing to carry. */
export function captureCarried(carriers: Carriers, limits: PayloadLimits): string | undefined {
  const inherited = JobContext.get()?.carried
  let carried: Record<string, unknown> | undefined
  for (const [name, carrier] of carriers) {
    const captured = carrier.capture()
    const value = captured === undefined ? inherited?.[name] : captured
    if (value !== undefined) carried = { ...carried, [name]: value }
  }
  return carried && encode(carried, limits, 'the values named in "carry"')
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
