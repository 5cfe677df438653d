import { E_CLAIM_LOST } from '../../errors.ts'
import type { AttemptHost } from '../types.ts'
import type { Runtime } from '../../../jobs/runtime.ts'
import { afterCommit } from '../../../support/after_commit.ts'
import { E_UNSUPPORTED_FEATURE } from '../../../stores/errors.ts'
import type { JobStore, Settlement, Transaction } from '../../../stores/contract/main.ts'

const FEATURE = 'complete()'

/** Commits the writes of `work` with the settlement that it returns, or throws and commits neither. */
export async function settleInTransaction(
  runtime: Runtime,
  host: AttemptHost,
  jobId: string,
  work: (trx: Transaction) => Promise<Settlement>
): Promise<void> {
  const { store, runsJobs } = host.backend
  if (store.transactions) {
    const { applied, finishedChains } = await store.transactions.settle(work)
    if (!applied[0]) throw new E_CLAIM_LOST()
    return runtime.events.chainsFinished(finishedChains)
  }
  if (!runsJobs) refuseTransaction(FEATURE, 'return without complete()')

  const settlement = await commitInMemory(runtime, store, FEATURE, jobId, work)
  if ((await host.settle(settlement)) !== 'applied') throw new E_CLAIM_LOST()
}

export function refuseTransaction(feature: string, otherWay: string): never {
  throw new E_UNSUPPORTED_FEATURE([
    feature,
    `this job's store cannot commit together with the app's database. Use the database driver for this job, or ${otherWay} and make the writes safe to repeat`,
  ])
}

/** A store in memory dies with the process, so no crash can come between this and a write to it. */
export async function commitInMemory<Result>(
  runtime: Runtime,
  store: JobStore,
  feature: string,
  jobId: string,
  work: (trx: Transaction) => Promise<Result>
): Promise<Result> {
  const db = await runtime.lucid()
  if (!db) {
    const reason = 'it opens a Lucid transaction. Run "node ace add @adonisjs/lucid"'
    throw new E_UNSUPPORTED_FEATURE([feature, reason])
  }

  let committed = false
  const result = await db.transaction(async (trx) => {
    const testTransaction = db.connectionGlobalTransactions.get(trx.connectionName)
    afterCommit(trx, () => void (committed = true), testTransaction)

    const value = await work(trx)
    const job = await store.getJob(jobId)
    if (job?.state !== 'active') throw new E_CLAIM_LOST()
    return value
  })
  if (!committed) throw new Error(`The transaction of ${feature} was rolled back`)
  return result
}
