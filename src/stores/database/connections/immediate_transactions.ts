import type { Knex } from 'knex'
import { setTimeout as sleep } from 'node:timers/promises'

import { raw } from '../sql.ts'
import { Connection } from './connection.ts'
import { sqlite } from '../dialects/sqlite.ts'
import type { DriverError, Link } from '../dialects/contract.ts'

/** What better-sqlite3 waits for a lock by default. */
const LEAST_WAIT_MS = 5000

/** Knex's own object for a transaction. It calls `begin` once it has a connection. */
interface KnexTransaction {
  begin(driver: object): Promise<unknown>
}
type Start = (
  container: unknown,
  config?: Knex.TransactionConfig,
  outer?: unknown
) => KnexTransaction

const changed = new WeakSet<Knex.Client>()

/**
 * A SQLite transaction that has read cannot wait for the write lock: its first write fails if a
 * worker has written since, or is writing. So the app's transactions take that lock as they begin.
 */
export function beginImmediately(client: Knex.Client): void {
  if (changed.has(client)) return
  changed.add(client)

  const start = client.transaction as unknown as Start
  const startImmediate: Start = function (this: Knex.Client, container, config, outer) {
    const transaction = start.call(this, container, config, outer)

    // Whoever brings a connection, as `complete()` does, sees to its locks.
    if (config?.readOnly || config?.connection) return transaction

    // Without the lock it begins as it always would, so this is never the cause of an error.
    const beginDeferred = transaction.begin.bind(transaction)
    transaction.begin = async (driver) =>
      (await beginWithLock(Connection.of(driver, sqlite).link)) || beginDeferred(driver)
    return transaction
  }
  Object.assign(client, { transaction: startImmediate })
  if (client.driverName !== 'better-sqlite3') waitLonger(client)
}

/** The other clients give up after a second, which a busy worker can fill. `afterCreate` comes later. */
function waitLonger(client: Knex.Client): void {
  const connect = client.acquireRawConnection.bind(client)
  client.acquireRawConnection = async () => {
    const driver: object = await connect()
    await Connection.of(driver, sqlite).query(raw(`PRAGMA busy_timeout = ${LEAST_WAIT_MS}`))
    return driver
  }
}

/** SQLite's own wait would block the thread, and with it any holder of the lock in this process. */
async function beginWithLock(link: Link): Promise<boolean> {
  const [{ timeout }] = (await link.query(raw('PRAGMA busy_timeout'))) as { timeout: number }[]
  const deadline = performance.now() + Math.max(timeout, LEAST_WAIT_MS)
  await link.query(raw('PRAGMA busy_timeout = 0'))
  try {
    for (;;) {
      try {
        await link.begin()
        return true
      } catch (error) {
        const isBusy = sqlite.classify(error as DriverError) === 'conflict'
        if (!isBusy || performance.now() > deadline) return false
      }
      await sleep(1)
    }
  } finally {
    await link.query(raw(`PRAGMA busy_timeout = ${timeout}`))
  }
}
