import { createError } from '@adonisjs/core/exceptions'

export const E_INVALID_PAYLOAD = createError<[subject: string, problemAndFix: string]>(
  'Cannot store %s: %s',
  'E_INVALID_PAYLOAD'
)

export const E_PAYLOAD_TOO_LARGE = createError<[subject: string, limit: number]>(
  'Cannot store %s: it is larger than %d bytes. Pass an id and load the data in the job, or raise "payload.maxBytes" in config/queue.ts',
  'E_PAYLOAD_TOO_LARGE'
)

export const E_PAYLOAD_REJECTED = createError<[job: string, issues: string]>(
  'The payload of "%s" does not match its schema: %s',
  'E_PAYLOAD_REJECTED'
)

export const E_CORRUPT_JOB = createError<[reason: string]>(
  'The stored data of this job cannot be read: %s. Delete the job and dispatch it again',
  'E_CORRUPT_JOB'
)

export const E_DECRYPTION_FAILED = createError<[reason: string]>(
  'Cannot decrypt a stored value: %s. Add the key that encrypted it to "keys" in config/encryption.ts, then retry',
  'E_DECRYPTION_FAILED'
)

export const E_ENCRYPTION_UNAVAILABLE = createError<[reason: string]>(
  'The encryption service of the app cannot be used (%s). Check config/encryption.ts and APP_KEY',
  'E_ENCRYPTION_UNAVAILABLE'
)

export const E_DUPLICATE_JOB_NAME = createError<[name: string, first: string, second: string]>(
  'Two jobs are named "%s": one in %s and one in %s. Rename one, or give it "options.name"',
  'E_DUPLICATE_JOB_NAME'
)

export const E_JOB_IMPORT_FAILED = createError<[failures: string]>(
  'Cannot load every job. Fix or remove these:\n%s',
  'E_JOB_IMPORT_FAILED'
)

export const E_NOT_IN_JOB = createError<[what: string]>(
  'Cannot use %s outside a running job. Call it from execute() or code that it calls, not at the top level of a module',
  'E_NOT_IN_JOB'
)

export const E_TRANSACTION_ENDED = createError(
  'The transaction given to useTransaction() has already ended. Await the dispatch before the transaction commits',
  'E_TRANSACTION_ENDED'
)
