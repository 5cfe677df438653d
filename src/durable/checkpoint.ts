import { DurableRun } from './durable_run.ts'
import { RunningCheckpoint, type Cursor } from './running_checkpoint.ts'
import type { Transaction } from '../stores/contract/main.ts'

export type { Cursor }

/**
 * Runs `work` until it has once finished for this job. Its result is stored as a payload is, and
 * returned to this attempt and every later one. Long work keeps its place with the cursor.
 */
export async function checkpoint<Result, Position = unknown>(
  name: string,
  work: (cursor: Cursor<Position>) => Result
): Promise<Awaited<Result>> {
  const run = DurableRun.current('checkpoint()')
  return (await RunningCheckpoint.start(run, name, work, false)) as Awaited<Result>
}

/** Commits the writes of `work` and the checkpoint together, or neither. It needs the database driver. */
checkpoint.transaction = async function <Result>(
  name: string,
  work: (trx: Transaction) => Result
): Promise<Awaited<Result>> {
  const run = DurableRun.current('checkpoint.transaction()')
  return (await RunningCheckpoint.start(run, name, work, true)) as Awaited<Result>
}
