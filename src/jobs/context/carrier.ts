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
