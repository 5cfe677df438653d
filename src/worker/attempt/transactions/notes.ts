import { E_CLAIM_LOST } from '../../errors.ts'
import { commitInMemory, refuseTransaction } from './settle.ts'
import type { Runtime } from '../../../jobs/runtime.ts'
import type { Backend } from '../../../jobs/backends.ts'
import type { Claim, Note, Transaction } from '../../../stores/contract/main.ts'

const FEATURE = 'a checkpoint or a cursor with a transaction'

/** Commits the writes of `work` with the notes that it returns, or neither. False if the claim has ended. */
export async function saveInTransaction(
  runtime: Runtime,
  { store, runsJobs }: Backend,
  claim: Claim,
  work: (trx: Transaction) => Promise<Note[]>
): Promise<boolean> {
  if (store.transactions) return store.transactions.saveNotes(claim, work)
  if (!runsJobs) refuseTransaction(FEATURE, 'store it without one')

  try {
    return await store.saveNotes(
      claim,
      await commitInMemory(runtime, store, FEATURE, claim.id, work)
    )
  } catch (error) {
    if (error instanceof E_CLAIM_LOST) return false
    throw error
  }
}

/** Rolls back without waiting for the callback, which may never return the connection. */
export async function unlessAborted<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
  signal.throwIfAborted()
  const { promise, resolve, reject } = Promise.withResolvers<T>()
  const abort = (): void => reject(signal.reason)
  signal.addEventListener('abort', abort)
  work().then(resolve, reject)
  try {
    return await promise
  } finally {
    signal.removeEventListener('abort', abort)
  }
}
