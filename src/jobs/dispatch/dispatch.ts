import { AsyncResource } from 'node:async_hooks'

import type { Backend } from '../backends.ts'
import { safeError } from '../../support/safe_error.ts'
import { E_TRANSACTION_ENDED } from '../errors.ts'
import { announceDispatch } from './announce.ts'
import type { AnyJobClass, JobReference } from '../definition/job_class.ts'
import type { DispatchChoices } from './choices.ts'
import { afterCommit } from '../../support/after_commit.ts'
import { currentRuntime, type Runtime } from '../runtime.ts'
import { prepareBatch, type PreparedBatch } from './prepare_batch.ts'
import type {
  DedupOutcome,
  DedupResult,
  JobBatch,
  Transaction,
} from '../../stores/contract/main.ts'

/** A dispatch that waits for a commit learns its dedup outcome then, and this object is updated. */
export interface Dispatched {
  backend: Backend

  /** For a duplicate, the id of the job that holds the key. */
  jobIds: string[]
  deduped?: DedupOutcome

  /** Set if it went into an outbox. After the commit, this sends it if it is still there. */
  arrive?(): Promise<void>
}

export async function dispatch(
  job: JobReference,
  payloads: readonly unknown[],
  choices: DispatchChoices
): Promise<Dispatched> {
  const runtime = currentRuntime()
  const prepared = await prepareBatch(runtime, job, payloads, choices)
  const backend = runtime.backend(prepared.adapter)
  choices.checkBlockers?.(backend, choices.transaction !== undefined)
  const dispatched: Dispatched = { backend, jobIds: prepared.batch.items.map(({ id }) => id) }
  if (payloads.length === 0) return dispatched
  const checking = typeof job !== 'string' && readyClass(runtime, backend, job, prepared)
  if (checking) await checking

  const trx = choices.transaction
  if (trx) {
    await sendInTransaction(runtime, prepared, dispatched, trx)
  } else {
    if (backend.outbox) await choices.sendBlockers?.(false)
    await send(runtime, prepared, dispatched)
  }
  return dispatched
}

/** Sees that these jobs will be run by this class. Returns a promise only if it has to wait. */
export function readyClass(
  { registry }: Runtime,
  backend: Backend,
  jobClass: AnyJobClass,
  prepared?: PreparedBatch
): Promise<void> | void {
  if (backend.runsJobs) return registry.adopt(jobClass, prepared?.batch.items)
  return registry.checkOwnsName(jobClass)
}

async function send(
  runtime: Runtime,
  prepared: PreparedBatch,
  dispatched: Dispatched
): Promise<void> {
  const { backend } = dispatched
  const result = await announceDispatch(prepared, (batch) => enqueue(backend, batch))
  if (!noteResult(dispatched, result)) return

  tellOfStored(runtime, prepared, backend)
  if (backend.afterDispatch) await backend.afterDispatch(prepared.batch)
}

function enqueue({ store, outbox }: Backend, batch: JobBatch): Promise<DedupResult | null> {
  if (!outbox) return store.enqueue(batch)
  return outbox.makeWayFor({ batch }).then(() => store.enqueue(batch))
}

async function sendInTransaction(
  runtime: Runtime,
  prepared: PreparedBatch,
  dispatched: Dispatched,
  trx: Transaction
): Promise<void> {
  const db = await runtime.lucid()
  const testTransaction = db?.connectionGlobalTransactions.get(trx.connectionName)
  if (trx.isCompleted) throw new E_TRANSACTION_ENDED()

  const { transactions } = dispatched.backend.store
  if (transactions?.joins(trx)) {
    const result = await announceDispatch(prepared, (batch) => transactions.enqueue(batch, trx))
    if (noteResult(dispatched, result)) {
      afterCommit(trx, () => tellOfStored(runtime, prepared, dispatched.backend), testTransaction)
    }
    return
  }

  // Under Lucid's global transaction nothing ever commits, so a row would have nothing to outlast.
  const { outbox } = dispatched.backend
  outbox?.checkTransaction(trx)
  if (outbox && !testTransaction) return sendThroughOutbox(runtime, prepared, dispatched, trx)

  // The commit has happened, so throwing from it would tell the app a falsehood.
  const sendOrLog = (): Promise<void> =>
    send(runtime, prepared, dispatched).catch((error: unknown) => {
      const details = {
        err: safeError(error),
        jobName: prepared.batch.name,
        jobIds: dispatched.jobIds,
      }
      runtime.logger.error(details, 'A transaction committed, but its jobs could not be sent')
    })
  afterCommit(trx, AsyncResource.bind(sendOrLog), testTransaction)
}

async function sendThroughOutbox(
  runtime: Runtime,
  prepared: PreparedBatch,
  dispatched: Dispatched,
  trx: Transaction
): Promise<void> {
  const { backend } = dispatched
  const listener = {
    stored: AsyncResource.bind(() => tellOfStored(runtime, prepared, backend)),
    arrived: (receipt: DedupResult) => prepared.batch.dedup && noteResult(dispatched, receipt),
  }
  await announceDispatch(prepared, async (batch) => {
    dispatched.arrive = await backend.outbox!.write({ batch }, trx, listener)
    return null
  })
}

function tellOfStored(runtime: Runtime, prepared: PreparedBatch, backend: Backend): void {
  runtime.events.dispatched(prepared)
  runtime.unserved?.dispatched(backend, prepared.batch.queue)
}

/** Whether the batch was stored. */
function noteResult(dispatched: Dispatched, result: DedupResult | null): boolean {
  if (!result) return true
  dispatched.jobIds = [result.jobId]
  dispatched.deduped = result.outcome
  return result.outcome === 'added'
}
