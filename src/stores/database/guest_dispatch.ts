import { chunked, raw } from './sql.ts'
import type { Session } from './session.ts'
import { MysqlGuest } from './mysql_guest.ts'
import { passGates } from './keys/pass_gates.ts'
import { promote } from './queries/promote.ts'
import { untraced } from '../../support/untraced.ts'
import type { Runner, Work } from './connections/runner.ts'
import { safeError } from '../../support/safe_error.ts'
import { afterCommit, isNested } from '../../support/after_commit.ts'
import { enqueue, isOneStatement } from './operations/enqueue.ts'
import { runTasks, TASKS_AT_ONCE } from './operations/run_tasks.ts'
import type { JobBatch, Message, Transaction } from '../contract/main.ts'
import { usesKeys } from '../features.ts'
import { send } from './durable/messages.ts'

interface GuestWrite<Result> {
  work: Work<Result>
  takesDedupKey: boolean
  isOneStatement: boolean

  /** The queue on which it would store pending jobs. */
  pendingOn?: string
}

export function enqueueIn(runner: Runner, batch: JobBatch, trx: Transaction) {
  return writeIn(runner, trx, {
    work: (session) => enqueue(session, batch),
    takesDedupKey: batch.dedup !== null,
    isOneStatement: isOneStatement(batch, runner.env.dialect),
    pendingOn: batch.blockers || usesKeys(batch) ? undefined : batch.queue,
  })
}

export function sendIn(runner: Runner, message: Message, trx: Transaction) {
  return writeIn(runner, trx, {
    work: (session) => send(session, message),
    takesDedupKey: message.dedup !== null,
    isOneStatement: false,
  })
}

/** Writes in a transaction of the app's, and leaves what takes other locks for its commit. */
function writeIn<Result>(runner: Runner, trx: Transaction, write: GuestWrite<Result>) {
  const { dialect } = runner.env
  const global = runner.globalTransaction

  // On SQLite, and under the global transaction, nobody else can write meanwhile.
  const isGuest = dialect.name !== 'SQLite' && global === undefined
  const fearsGaps = isGuest && dialect.locksGaps === true

  return runner.runIn(trx, async (own) => {
    const session =
      fearsGaps && write.takesDedupKey ? await MysqlGuest.on(runner, own.connection) : own
    session.isGuest = isGuest

    // If a claim passes over a job whose savepoint is then rolled back, InnoDB leaves the transaction
    // with a lock on the end of that queue.
    session.parksJobs = fearsGaps && write.pendingOn !== undefined && isNested(trx)

    const store = async () => {
      const stored = await write.work(session)
      await passGates(session)
      return stored
    }
    const isAtomic = dialect.failureAborts || write.isOneStatement
    const result = await (isAtomic ? store() : allOrNone(own, store))

    const committed = async () => {
      runner.announce(session)
      if (isGuest) await untraced(() => admit(runner, session, write.pendingOn))
    }
    if (trx.knexClient === global?.knexClient) await committed()
    else afterCommit(trx, committed, global)
    return result
  })
}

/** A worker's next sweep would do the same, so a failure here loses nothing. */
async function admit(runner: Runner, stored: Session, queue?: string): Promise<void> {
  try {
    for (const some of chunked(stored.deferredIds, TASKS_AT_ONCE)) {
      await runner.run('worker', 'transaction', (on) => runTasks(on, some, 'wait'))
    }
    if (stored.parksJobs) await runner.run('worker', 'transaction', (on) => promote(on, queue!))
  } catch (error) {
    const rest = stored.deferred
      ? 'pass on what this transaction stored'
      : 'make these jobs pending'
    runner.env.logger.warn({ err: safeError(error) }, `A queue worker will ${rest}`)
  }
}

export async function allOrNone<Result>(
  session: Session,
  work: () => Promise<Result>
): Promise<Result> {
  await session.rows(raw('SAVEPOINT queue_dispatch'))
  try {
    const result = await work()
    await session.rows(raw('RELEASE SAVEPOINT queue_dispatch'))
    return result
  } catch (error) {
    // This fails only if the whole transaction is gone, which `error` then explains.
    await Promise.allSettled([session.rows(raw('ROLLBACK TO SAVEPOINT queue_dispatch'))])
    throw error
  }
}
