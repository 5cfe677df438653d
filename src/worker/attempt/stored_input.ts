import { decode } from '../../jobs/payloads/codec.ts'
import { decodeMeta, type JobMeta } from '../../jobs/payloads/meta.ts'
import type { ClaimedJob } from '../../stores/contract/main.ts'

const NOTHING_CARRIED = Object.freeze({})

export interface StoredInput {
  payload: unknown
  meta: JobMeta
  carried: Record<string, unknown>

  /** Why the rest is empty, if the record is damaged. */
  unreadable?: unknown
}

export function readStoredInput(job: ClaimedJob): StoredInput {
  try {
    const meta = decodeMeta(job.meta)
    const carried = meta.carried ? { ...(decode(meta.carried) as object) } : NOTHING_CARRIED
    return { payload: decode(job.payload), meta, carried }
  } catch (error) {
    return { payload: undefined, meta: {}, carried: NOTHING_CARRIED, unreadable: error }
  }
}
