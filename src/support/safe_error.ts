const CAUSES_KEPT = 5
const INNER_ERRORS_KEPT = 10

/**
 * A copy that is fit to write out: the name, message, code, stack and causes. Clients hang their
 * requests on their errors, with the credentials and payloads in them.
 */
export function safeError(thrown: unknown, depth = 0): unknown {
  if (!(thrown instanceof Error)) return thrown

  const copy = new Error(thrown.message)
  const hide = (key: string, value: unknown): void => {
    Object.defineProperty(copy, key, { value, writable: true, configurable: true })
  }
  // Pino takes the `type` that it logs from the constructor.
  hide('constructor', thrown.constructor)
  hide('name', thrown.name)
  hide('stack', thrown.stack)
  const { code } = thrown as { code?: unknown }
  if (typeof code === 'string' || typeof code === 'number') Object.assign(copy, { code })
  if (depth >= CAUSES_KEPT) return copy

  const inner = (error: unknown): unknown => safeError(error, depth + 1)
  if (thrown.cause instanceof Error) hide('cause', inner(thrown.cause))
  if (thrown instanceof AggregateError) {
    const errors: unknown[] = thrown.errors.slice(0, INNER_ERRORS_KEPT)
    hide('errors', errors.filter((error) => error instanceof Error).map(inner))
  }
  return copy
}
