import { E_CLAIM_LOST } from '../../errors.ts'
import type { AttemptHost } from '../types.ts'
import type { Runtime } from '../../../jobs/runtime.ts'
import { afterCommit } from '../../../support/after_commit.ts'
import { E_UNSUPPORTED_FEATURE } from '../../../stores/errors.ts'
import type { Settlement, Transaction } from '../../../stores/contract/main.ts'

const FEATURE = 'complete()'

/** Commits the writes of `work` with the settlement that it returns, or throws and commits neither. */
export async function settleInTransaction(
  runtime: Runtime,
  host: AttemptHost,
  work: (trx: Transaction) => Promise<Settlement>
): Promise<void> {
  const { store, runsJobs } = host.backend
  if (store.transactions) {
    const { applied, finishedChains } = await store.transactions.settle(work)
    if (!applied[0]) throw new E_CLAIM_LOST()
    return runtime.events.chainsFinished(finishedChains)
  }
  if (runsJobs) return commitThenSettle(runtime, host, work)

  throw new E_UNSUPPORTED_FEATURE([
    FEATURE,
    `this job's store cannot commit together with the app's database. Use the database driver for this job, or return without complete() and make the writes safe to repeat`,
  ])
}

/** A store in memory dies with the process, so no crash can come between the two steps. */
async function commitThenSettle(
  runtime: Runtime,
  host: AttemptHost,
  work: (trx: Transaction) => Promise<Settlement>
): Promise<void> {
  const db = await runtime.lucid()
  if (!db) {
    const reason = 'it opens a Lucid transaction. Run "node ace add @adonisjs/lucid"'
    throw new E_UNSUPPORTED_FEATURE([FEATURE, reason])
  }

  let committed = false
  const settlement = await db.transaction(async (trx) => {
    const testTransaction = db.connectionGlobalTransactions.get(trx.connectionName)
    afterCommit(trx, () => void (committed = true), testTransaction)

    const result = await work(trx)
    const job = await host.backend.store.getJob(result.id)
    if (job?.state !== 'active') throw new E_CLAIM_LOST()
    return result
  })
  if (!committed) throw new Error('The transaction of complete() was rolled back')
  if ((await host.settle(settlement)) !== 'applied') throw new E_CLAIM_LOST()
}
