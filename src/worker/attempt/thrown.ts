import { inspect } from 'node:util'
import type { Logger } from '@adonisjs/core/logger'

import type { AttemptError, ClaimedJob } from '../../stores/contract/main.ts'
import { safeError } from '../../support/safe_error.ts'

const MESSAGE_LENGTH = 4000
const STACK_LENGTH = 12_000
const CAUSES_SHOWN = 5

/** A job can throw anything, even an object whose getters throw. This is always safe to read. */
export function toError(thrown: unknown): Error {
  try {
    if (!(thrown instanceof Error)) {
      const message = typeof thrown === 'string' ? thrown : inspect(thrown, { depth: 3 })
      return withoutOwnStack(new Error(message))
    }
    void [{ ...thrown }, describe(thrown)]
    return thrown
  } catch {
    return withoutOwnStack(new Error('The job threw a value that cannot be read'))
  }
}

/** Pino writes to the errors that it serializes, and so throws on a frozen one. */
export function logThrown(
  logger: Logger,
  level: 'warn' | 'error',
  thrown: unknown,
  message: string
): void {
  const error = toError(thrown)
  try {
    logger[level]({ err: safeError(error) }, message)
  } catch {
    logger[level]({ err: describe(error) }, message)
  }
}

/** The error as the job's history keeps it. */
export function toAttemptError(error: Error, job: ClaimedJob, elapsedMs: number): AttemptError {
  return {
    attempt: job.attempts + 1,
    at: job.claimedAt + Math.round(elapsedMs),
    ...describe(error),
  }
}

function describe(error: Error): Omit<AttemptError, 'attempt' | 'at'> {
  const { code } = error as { code?: unknown }
  let stack = String(error.stack ?? '')
  let { cause } = error
  for (let depth = 0; cause instanceof Error && depth < CAUSES_SHOWN; depth++) {
    stack += `\nCaused by: ${String(cause.stack ?? cause.message)}`
    cause = cause.cause
  }
  return {
    name: String(error.name).slice(0, 255),
    message: String(error.message).slice(0, MESSAGE_LENGTH),
    code: code === undefined || code === null ? undefined : String(code).slice(0, 255),
    stack: stack.slice(0, STACK_LENGTH),
  }
}

/** A stack made here would point at the queue, not at the job. */
function withoutOwnStack(error: Error): Error {
  error.stack = `Error: ${error.message}`
  return error
}
