import type { TracingChannel } from 'node:diagnostics_channel'

import { safeError } from './safe_error.ts'

/** `tracePromise`, but subscribers get a safe copy of the error. The caller gets the error itself. */
export async function traceSafely<Message extends object, Result>(
  channel: Pick<TracingChannel<unknown, Message>, 'tracePromise'>,
  message: Message,
  run: () => Promise<Result>
): Promise<Result> {
  let original: unknown
  const hideError = (error: unknown): never => {
    original = error
    throw safeError(error)
  }
  try {
    return await channel.tracePromise(() => run().catch(hideError), message)
  } catch (error) {
    throw original ?? error
  }
}
