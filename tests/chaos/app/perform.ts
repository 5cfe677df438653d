import { join } from 'node:path'
import { existsSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'

import { note, trueNow, uptimeMs } from './journal.ts'
import { failJob, type JobContext } from '../../../index.ts'
import type { Transaction } from '../../../src/stores/contract/main.ts'

export const HAS_TRANSACTIONS = process.env.CHAOS_STORE !== 'redis'
export const OUTBOX = process.env.CHAOS_OUTBOX
export const PLANNED_FAILURE = 'Fails until it is repaired'
export const FINAL_FAILURE = 'Fails for good'

/** Long enough for a key's jobs to overlap, if they are let. */
const KEY_HELD_MS = 15

export interface Task {
  key: string

  /** `flaky` throws once. `broken` fails until the run repairs it. `doomed` is never repaired. */
  trait?: 'slow' | 'flaky' | 'broken' | 'doomed'

  /** Inserts its key in `complete`, where the store has transactions. */
  writes?: boolean
  notBefore?: number
  lane?: string

  /** For an import. */
  rows?: number

  /** For a receiver: it first asks for each message with a short timeout. */
  isImpatient?: boolean
}

interface Running {
  context: JobContext
  complete(work: (trx: Transaction) => any): Promise<any>
}

/** Notes that a job holds its key, until the returned function is called or its signal aborts. */
function enter({ jobId: id, acquiredAt, signal }: JobContext, key: string): () => void {
  const stay = { key, id, claim: +acquiredAt }
  const leave = () => note({ event: 'left', ...stay, at: trueNow() })
  note({ event: 'entered', ...stay, at: trueNow() })
  if (signal.aborted) leave()
  signal.addEventListener('abort', leave)
  return leave
}

/** The body of every job and step. It ignores its signal, so stale results do reach the store. */
export async function perform<Result>(
  job: Running,
  task: Task,
  result: Result,
  work?: () => Promise<void>
): Promise<Result> {
  const { key, trait, rows, notBefore = 0 } = task
  const { jobId: id, acquiredAt, attempt, stalledCount } = job.context
  const writes = HAS_TRANSACTIONS && task.writes === true
  note({ event: 'started', key, id, claim: +acquiredAt, writes, rows })
  if (uptimeMs() < notBefore) note({ event: 'wrong', key, problem: 'ran before its delay' })

  if (work) await work()
  const leave = task.lane ? enter(job.context, key) : undefined
  if (leave) await setTimeout(KEY_HELD_MS)
  if (trait === 'slow') {
    // A second run lasts longer, so that it still has the job when a frozen first run wakes.
    note({ event: 'pausing', key })
    await setTimeout(stalledCount > 0 ? 1000 : 250)
    note({ event: 'resuming', key })
  }
  leave?.()
  if (trait === 'flaky' && attempt === 1) throw new Error('Fails once')
  if (trait === 'doomed') failJob(new Error(FINAL_FAILURE))
  if (trait === 'broken' && !existsSync(join(process.env.CHAOS_DIRECTORY!, 'repaired'))) {
    failJob(new Error(PLANNED_FAILURE))
  }

  if (writes) {
    await job.complete(async (trx) => {
      await trx.table('chaos_writes').insert({ name: key })
      return result
    })
  }
  note({ event: 'returned', key })
  return result
}
