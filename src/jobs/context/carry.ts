import { JobContext } from './job_context.ts'
import { encode, type PayloadLimits } from '../payloads/codec.ts'

/** Takes one value from the code that dispatches a job to the code that runs it. */
export interface Carrier<Value = unknown> {
  /** Undefined carries nothing, or in a job passes on what that job carries. */
  capture(): Value | undefined

  /** Must call `next` and return or await it. Without it the value is only in `context.carried`. */
  restore?(value: Value, next: () => Promise<void>): unknown

  /** Shows the value in the job's logs and on its span, as what this returns. */
  label?(value: Value): string | number | boolean
}

export type Carriers = ReadonlyMap<string, Carrier>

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
