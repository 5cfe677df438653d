import { inspect } from 'node:util'
import { createError } from '@adonisjs/core/exceptions'

export const E_INVALID_OPTION = createError<[setting: string, value: string, expected: string]>(
  'Invalid %s: %s. Expected %s',
  'E_INVALID_OPTION'
)

export const E_MISSING_PACKAGE = createError<[feature: string, name: string, command: string]>(
  '%s needs %s, which this app does not have. Run "%s"',
  'E_MISSING_PACKAGE'
)

/** A value as it appears in an error message: short, quoted, and with control characters escaped. */
export function show(value: unknown): string {
  return inspect(value, { depth: 1, maxStringLength: 80, maxArrayLength: 5, breakLength: Infinity })
}

export function invalidOption(setting: string, value: unknown, expected: string): Error {
  return new E_INVALID_OPTION([setting, show(value), expected])
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof Error && (error as { code?: unknown }).code === code
}

/** Whether the same call to the store may succeed later. */
export function isOutage(error: unknown): boolean {
  return hasCode(error, 'E_STORE_UNAVAILABLE') || hasCode(error, 'E_CONNECTION_BUSY')
}
