import { createError } from '@adonisjs/core/exceptions'

export const E_INVALID_KEY = createError<[job: string, problem: string]>(
  'Cannot work out the key of the job "%s": %s. Make "limit.key" return text or a finite number for every payload',
  'E_INVALID_KEY'
)

export const E_CONFLICTING_LIMITS = createError<[scope: string, first: string, second: string]>(
  'The scope "%s" has two different limits: %s and %s. Make them the same, or give one a scope of its own',
  'E_CONFLICTING_LIMITS'
)
