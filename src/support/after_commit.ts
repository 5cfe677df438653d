import type { TransactionClientContract as Transaction } from '@adonisjs/lucid/types/database'

/** What Knex keeps on each transaction. Lucid's own hooks also fire for a released savepoint. */
interface KnexTransaction {
  parentTransaction?: KnexTransaction
  executionPromise: Promise<unknown>
  isCompleted(): boolean
  commit(value?: unknown): Promise<unknown>
}

type Callback<Item = never> = (items: Item[], committingAt: number) => Promise<void> | void

interface Waiting {
  /** The transaction that the callback was registered on, then each one around it. */
  levels: KnexTransaction[]
  callback: Callback
  item?: unknown
}

const waitingByRoot = new WeakMap<KnexTransaction, Waiting[]>()
const watched = new WeakSet<KnexTransaction>()
const commits = new WeakMap<KnexTransaction, Promise<unknown>>()
const committed = new WeakSet<KnexTransaction>()

/**
 * Runs `callback`, which must not throw, once `trx` and every transaction around it have committed,
 * and never if one rolls back. The outermost `commit()` waits for it.
 *
 * Lucid's `after('commit')` cannot do this: it fires when a savepoint is released, has no link to the
 * outer transaction, and fires after a COMMIT that failed, whose error Knex only reports through
 * `executionPromise`. So this follows the `commit` of these Knex transaction objects.
 *
 * `boundary` is a transaction to treat as the world outside, such as Lucid's global one in tests.
 */
export function afterCommit(
  trx: Transaction,
  callback: () => Promise<void> | void,
  boundary?: Transaction
): void {
  wait({ levels: watchLevels(trx, boundary), callback: () => callback() })
}

/**
 * Like `afterCommit`, but each callback runs once, with all of its items that were committed, and
 * with the `performance.now()` at which the commit began.
 */
export function afterCommitTogether<Item>(trx: Transaction, callback: Callback<Item>, item: Item) {
  wait({ levels: watchLevels(trx, undefined), callback, item })
}

function wait(one: Waiting): void {
  const root = one.levels.at(-1)!
  const waiting = waitingByRoot.get(root) ?? []
  waitingByRoot.set(root, waiting)
  waiting.push(one)
}

/** Runs `callback` for each of `trx` and the transactions around it that ends without committing. */
export function afterRollback(
  trx: Transaction,
  callback: () => void,
  boundary?: Transaction
): void {
  for (const level of watchLevels(trx, boundary)) {
    void Promise.allSettled([level.executionPromise]).then(async () => {
      await Promise.allSettled([commits.get(level)])
      if (!committed.has(level)) callback()
    })
  }
}

/** Whether it is a savepoint in another transaction. */
export function isNested(trx: Transaction): boolean {
  return Boolean((trx.knexClient as unknown as KnexTransaction).parentTransaction)
}

function watchLevels(trx: Transaction, boundary: Transaction | undefined): KnexTransaction[] {
  const outside: unknown = boundary?.knexClient
  const levels = [trx.knexClient as unknown as KnexTransaction]
  for (let up = levels[0].parentTransaction; up && up !== outside; up = up.parentTransaction) {
    levels.push(up)
  }
  levels.forEach(watch)
  return levels
}

function watch(level: KnexTransaction): void {
  if (watched.has(level)) return
  watched.add(level)

  const commit = level.commit
  const commitAndRecord = async (value: unknown): Promise<unknown> => {
    const wasOpen = !level.isCompleted()
    const reply = await commit.call(level, value)
    if (wasOpen && (await didCommit(level, reply))) committed.add(level)
    return reply
  }
  level.commit = async (value) => {
    const committingAt = performance.now()
    commits.set(level, commitAndRecord(value))
    const reply = await commits.get(level)

    const waiting = waitingByRoot.get(level) ?? []
    waitingByRoot.delete(level)
    const due = waiting.filter(({ levels }) => levels.every((one) => committed.has(one)))
    for (const [callback, together] of Map.groupBy(due, (one) => one.callback)) {
      await callback(together.map(({ item }) => item) as never[], committingAt)
    }
    return reply
  }
}

async function didCommit(level: KnexTransaction, reply: unknown): Promise<boolean> {
  const [outcome] = await Promise.allSettled([level.executionPromise])

  // PostgreSQL answers the COMMIT of an aborted transaction with ROLLBACK, and no error.
  const command = (reply as { response?: { command?: string } } | undefined)?.response?.command
  return outcome.status === 'fulfilled' && command !== 'ROLLBACK'
}
