import type { Runtime } from '../jobs/runtime.ts'
import { safeError } from '../support/safe_error.ts'
import { newJobId } from '../support/job_id.ts'
import { replaceStored } from './records.ts'
import type { JobStore, StoredSchedule } from '../stores/contract/main.ts'

export const DUE_AT_ONCE = 100
const SET_ASIDE_MS = 60_000

/** Takes a schedule that cannot fire out of the others' way for a while, and keeps its tick. */
export async function setAside(
  runtime: Runtime,
  store: JobStore,
  stored: StoredSchedule,
  now: number,
  error: unknown
): Promise<void> {
  const later = { ...stored, revision: newJobId(), dueAt: now + SET_ASIDE_MS }
  runtime.logger.error({ err: safeError(error), scheduleId: stored.id }, 'A schedule cannot fire')
  await replaceStored(store, stored, later)
}
