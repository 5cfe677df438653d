import type { ApplicationService } from '@adonisjs/core/types'

import type { Backend } from '../jobs/backends.ts'
import { invalidOption } from '../support/errors.ts'
import type { Inbox } from '../stores/contract/outbox.ts'
import type { JobStore } from '../stores/contract/main.ts'
import type { DatabaseStoreOptions } from '../stores/database/main.ts'

interface RedisChoices {
  connectionName?: string
  outbox?: string
}

interface DriverNote {
  database?(app: ApplicationService): Promise<DatabaseStoreOptions>
  redis?: RedisChoices
}

const notes = new WeakMap<object, DriverNote>()

/** Lets one driver of the config find out about another. */
export function noteDriver(provider: object, note: DriverNote): void {
  notes.set(provider, note)
}

/** Checks the `outbox` option of a Redis driver, and returns what gives its store that outbox. */
export async function prepareOutbox(
  app: ApplicationService,
  config: RedisChoices
): Promise<(store: JobStore & { inbox: Inbox }) => Backend> {
  const adapters = Object.entries(app.config.get<Record<string, object>>('queue.adapters', {}))
  const drivers = adapters.map(([name, adapter]) => ({ name, ...notes.get(adapter) }))
  const databases = drivers.filter(({ database }) => database)
  const chosen = databases.find(({ name }) => name === config.outbox)
  if (!chosen) {
    const names = databases.map(({ name }) => name).join(', ')
    const choice = names ? `: ${names}` : '. It has none, so add "database: drivers.database()"'
    const expected = `the name of a database adapter in config/queue.ts${choice}`
    throw invalidOption('outbox of drivers.redis()', config.outbox, expected)
  }

  // The connection and not the adapter's name says which jobs an adapter has.
  const targetOf = (redis: RedisChoices) =>
    redis.connectionName ?? app.config.get<string>('redis.connection')
  const sharers = drivers.flatMap(({ redis }) => (redis?.outbox === undefined ? [] : [redis]))
  const knownTargets = [config, ...sharers].map(targetOf)

  const options = await chosen.database!(app)
  const logger = await app.container.make('logger')
  const { Outbox } = await import('../outbox/outbox.ts')
  const { createOutboxTable } = await import('../stores/database/main.ts')
  return (store) => {
    const table = createOutboxTable(options, targetOf(config))
    const outbox = new Outbox({ table, inbox: store.inbox, logger, knownTargets })
    return { store, outbox, close: () => outbox.close().finally(() => store.close()) }
  }
}
