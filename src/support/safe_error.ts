import { inspect } from 'node:util'

/** Of one error with its causes and inner errors. */
const MOST_ERRORS = 20
const DEEPEST_CAUSE = 5
const MOST_INNER_ERRORS = 10
const KEYS_SHOWN = 10

/** `errors` are those of an `AggregateError`. */
export type SafeError = Error & { code?: string | number; cause?: SafeError; errors?: SafeError[] }

const copies = new WeakSet<object>()

/**
 * A copy that is fit to write out: the class, name, message, code, stack and causes. Clients hang
 * their requests on their errors, with the credentials and payloads in them. Never throws.
 */
export function safeError(thrown: unknown): SafeError {
  return copies.has(thrown as object) ? (thrown as SafeError) : copyOf(thrown, 0, new Set())
}

/** An error as it is, for the app's own hooks. Any other value becomes one, and is its `thrown`. */
export function toError(thrown: unknown): Error {
  if (isError(thrown)) return thrown
  const error = copyOf(thrown, 0, new Set())
  copies.delete(error)
  return hide(error, 'thrown', thrown)
}

/** Never blank, and with the messages of an `AggregateError`'s inner errors. */
export function reasonOf(thrown: unknown): string {
  const { message, code, name } = safeError(thrown)
  return message || String(code ?? name)
}

/** The stack, followed by those of the inner errors and causes. */
export function fullStack({ stack = '', errors = [], cause }: SafeError): string {
  const inner = errors.map((error) => `\nInner error: ${fullStack(error)}`).join('')
  return stack + inner + (cause ? `\nCaused by: ${fullStack(cause)}` : '')
}

/** Whether the value, or any cause or inner error of it, passes `test`. */
export function someCause(thrown: unknown, test: (error: unknown) => boolean): boolean {
  const all = new Set([thrown])
  for (const error of all) {
    if (test(error)) return true
    if (all.size > MOST_ERRORS) continue
    for (const next of [read(error, 'cause'), ...innerErrors(error)]) if (next) all.add(next)
  }
  return false
}

function copyOf(thrown: unknown, depth: number, seen: Set<unknown>): SafeError {
  seen.add(thrown)
  const copyNested = (error: unknown): SafeError[] => {
    const hasRoom = depth < DEEPEST_CAUSE && seen.size < MOST_ERRORS
    const isNew = error !== undefined && error !== null && !seen.has(error)
    return hasRoom && isNew ? [copyOf(error, depth + 1, seen)] : []
  }
  const [cause] = copyNested(read(thrown, 'cause'))
  const errors = innerErrors(thrown).flatMap(copyNested)

  const name = text(read(thrown, 'name'))
  const ownMessage = text(read(thrown, 'message'))
  const isErrorLike = isError(thrown) || ownMessage !== undefined
  const message = [
    isErrorLike ? ownMessage : describeValue(thrown),
    errors.map(reasonOf).join('; '),
  ]
    .filter(Boolean)
    .join(': ')

  const copy = new Error(message) as SafeError
  copies.add(copy)
  if (isError(thrown)) attempt(() => adoptClass(copy, thrown))
  hide(copy, 'name', (isErrorLike && name) || 'Error')

  // A stack made here would point at the queue, not at the code that threw.
  hide(copy, 'stack', text(read(thrown, 'stack')) ?? `${copy.name}: ${message}`)
  const code = read(thrown, 'code')
  if (typeof code === 'string' || typeof code === 'number') {
    Object.defineProperty(hide(copy, 'code', code), 'code', { enumerable: true })
  }
  if (cause) hide(copy, 'cause', cause)
  if (errors.length > 0) hide(copy, 'errors', errors)
  return copy
}

/** Keeps `instanceof` true, and masks what the class would compute from properties that are gone. */
function adoptClass(copy: Error, original: Error): void {
  const prototype = Object.getPrototypeOf(original)
  for (let from = prototype; from && from !== Error.prototype; from = Object.getPrototypeOf(from)) {
    for (const key of Reflect.ownKeys(from)) {
      const { get, enumerable } = Object.getOwnPropertyDescriptor(from, key)!
      const isMasked = get || enumerable || key === 'toJSON' || key === inspect.custom
      if (Object.hasOwn(copy, key)) continue
      if (key === 'constructor') hide(copy, key, read(original, key))
      else if (key === 'toString') hide(copy, key, Error.prototype.toString)
      else if (isMasked) hide(copy, key, undefined)
    }
  }
  Object.setPrototypeOf(copy, prototype)
}

/** Other errors use `errors` for data, such as the fields that failed validation. */
function innerErrors(error: unknown): unknown[] {
  return (
    attempt(() => {
      const { name, errors, error: last, suppressed } = error as Record<string, unknown>
      if (name === 'SuppressedError') return [last, suppressed]
      const isAggregate = error instanceof AggregateError || name === 'AggregateError'
      return isAggregate && Array.isArray(errors) ? errors.slice(0, MOST_INNER_ERRORS) : []
    }) ?? []
  )
}

/** An object's values are as likely to hold a secret as an error's properties are. */
function describeValue(value: unknown): string {
  if (Object(value) !== value) return String(value)
  const described = attempt(() => {
    const kind = text(read(read(value, 'constructor'), 'name')) || 'Object'
    const isList = Array.isArray(value) || ArrayBuffer.isView(value)
    const keys = isList ? [] : Object.keys(value as object).slice(0, KEYS_SHOWN)
    return keys.length > 0 ? `${kind} with the keys ${keys.join(', ')}` : kind
  })
  return `A value that is not an Error (${described ?? 'unreadable'})`
}

function isError(value: unknown): value is Error {
  return attempt(() => value instanceof Error) ?? false
}

function read(from: unknown, key: string): unknown {
  return Object(from) === from ? attempt(() => Reflect.get(from as object, key)) : undefined
}

/** A job can throw anything, even a revoked proxy or an object whose getters throw. */
function attempt<T>(look: () => T): T | undefined {
  try {
    return look()
  } catch {
    return undefined
  }
}

function text(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined
}

function hide<T extends object>(target: T, key: PropertyKey, value: unknown): T {
  return Object.defineProperty(target, key, { value, writable: true, configurable: true })
}
