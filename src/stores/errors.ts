import { createError } from '@adonisjs/core/exceptions'

export const E_STORE_UNAVAILABLE = createError<[store: string, reason: string]>(
  'The queue cannot use its %s store: %s. Check that the server is up and has room, then try again',
  'E_STORE_UNAVAILABLE',
  503
)

export const E_STORE_NOT_MIGRATED = createError<[table: string]>(
  'The queue table "%s" does not exist. Run "node ace migration:run"; if the app has no queue migration, "node ace configure @adonisjs/queue --driver=database" writes one',
  'E_STORE_NOT_MIGRATED'
)

export const E_UPGRADE_REQUIRED = createError<[where: string]>(
  'The queue found data in an older format in %s. Stop the old workers and run "node ace queue:upgrade" to carry it over',
  'E_UPGRADE_REQUIRED'
)

export const E_FEATURE_NEEDS_UPGRADE = createError<[feature: string]>(
  'Cannot use %s until the queue\'s store is upgraded. Once every process runs this release, run "node ace queue:upgrade"; it takes moments, and workers can keep running',
  'E_FEATURE_NEEDS_UPGRADE'
)

export const E_STORE_FORMAT_TOO_NEW = createError<[found: number, supported: number]>(
  'The queue data is in format %d, and this release of @adonisjs/queue reads up to format %d. Update the package',
  'E_STORE_FORMAT_TOO_NEW'
)

export const E_UNKNOWN_LAYOUT = createError<[found: string, fix: string]>(
  'The queue found %s in a layout that is neither its own nor that of @adonisjs/queue 0.6, and has left it untouched. %s',
  'E_UNKNOWN_LAYOUT'
)

export const E_UNSUPPORTED_SERVER = createError<[found: string, supported: string]>(
  'The queue cannot run on %s. Use %s',
  'E_UNSUPPORTED_SERVER'
)

export const E_UNSUPPORTED_FEATURE = createError<[feature: string, reasonAndFix: string]>(
  'Cannot use %s: %s',
  'E_UNSUPPORTED_FEATURE'
)

export const E_CONNECTION_BUSY = createError<[connection: string]>(
  'The queue cannot get the "%s" connection, which an open transaction is holding. To dispatch inside a transaction, pass it with .useTransaction(trx)',
  'E_CONNECTION_BUSY'
)

export const E_INVALID_CURSOR = createError<[cursor: string]>(
  'Invalid cursor %j. Pass the cursor of the previous page with the same filters, or none to start again',
  'E_INVALID_CURSOR',
  400
)
