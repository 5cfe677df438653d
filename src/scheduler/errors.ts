import { createError } from '@adonisjs/core/exceptions'

export const E_SCHEDULE_NOT_FOUND = createError<[id: string]>(
  'There is no schedule %j. "node ace queue:scheduler:list" shows the ids',
  'E_SCHEDULE_NOT_FOUND',
  404
)

export const E_CORRUPT_SCHEDULE = createError<[id: string, reason: string]>(
  'The stored schedule %j cannot be read: %s. Declare it again, or remove it with "node ace queue:scheduler:remove"',
  'E_CORRUPT_SCHEDULE'
)

export const E_COMMAND_FAILED = createError<[command: string, exitCode: number, reason: string]>(
  'The command %j exited with code %d%s',
  'E_COMMAND_FAILED'
)
