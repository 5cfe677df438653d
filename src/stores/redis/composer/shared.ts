import * as limits from '../limits.ts'
import { ACTIVITY_KEPT_MS, ERROR_HISTORY_LIMIT, JOB_STATES } from '../../contract/main.ts'
import { BLOCKERS_PER_GROUP, FORMAT_VERSION, INLINE_PAYLOAD_BYTES } from '../record_format.ts'

/** What Lua reads as `shared.NAME`. Each use is replaced with the value. */
export const SHARED: Record<string, number | readonly string[]> = {
  ...limits,
  ACTIVITY_KEPT_MS,
  BLOCKERS_PER_GROUP,
  ERROR_HISTORY_LIMIT,
  FORMAT_VERSION,
  INLINE_PAYLOAD_BYTES,
  JOB_STATES,
}
