import { decode } from '../../jobs/payloads/codec.ts'
import { readCarried } from '../../jobs/context/carry.ts'
import { decodeMeta, type JobMeta } from '../../jobs/payloads/meta.ts'
import type { ClaimedJob } from '../../stores/contract/main.ts'

const NOTHING_CARRIED = Object.freeze({})

export interface StoredInput {
  payload: unknown
  meta: JobMeta
  carried: Record<string, unknown>

  /** Why the values are empty, if the record is damaged or cannot be decrypted. */
  unreadable?: unknown
}

export function readStoredInput(job: ClaimedJob): StoredInput {
  // A settlement may store it anew, so what could be read of it is kept.
  let meta: JobMeta = {}
  try {
    meta = decodeMeta(job.meta)
    const carried = meta.carried ? readCarried(meta.carried) : NOTHING_CARRIED
    return { payload: decode(job.payload), meta, carried }
  } catch (error) {
    return { payload: undefined, meta, carried: NOTHING_CARRIED, unreadable: error }
  }
}
