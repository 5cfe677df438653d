import * as limits from '../limits.ts'
import { fieldPattern, PASSING_KEY_START } from './codecs.ts'
import { SIMPLE_KEYED_END, SIMPLE_KEYED_START } from '../ties.ts'
import { WINDOW_STEPS } from '../../key_state.ts'
import { FAILED_BLOCKERS_NOTE } from '../../features.ts'
import {
  ACTIVITY_KEPT_MS,
  ERROR_HISTORY_LIMIT,
  HOLDERS_SHOWN,
  JOB_STATES,
  NAMES_TALLIED,
  OTHER_NAMES,
  PAYLOAD_BYTES_READ,
} from '../../contract/main.ts'
import {
  BLOCKERS_PER_GROUP,
  FORMAT_VERSION,
  INLINE_PAYLOAD_BYTES,
  LAYOUTS,
  SIMPLE_JOB_START,
  USUAL_JOB_START,
} from '../record_format.ts'

/** `shared.job.state` is a pattern that captures that field from a job's record, and so on. */
const FIELD_PATTERNS = Object.entries(LAYOUTS).flatMap(([type, fields]) =>
  Object.keys(fields).map((name) => [`${type}.${name}`, fieldPattern(fields, name)] as const)
)

/** What Lua reads as `shared.NAME`. Each use is replaced with the value. */
export const SHARED: Record<string, number | string | readonly string[]> = {
  ...limits,
  ...Object.fromEntries(FIELD_PATTERNS),
  ACTIVITY_KEPT_MS,
  BLOCKERS_PER_GROUP,
  ERROR_HISTORY_LIMIT,
  FAILED_BLOCKERS_NOTE,
  FORMAT_VERSION,
  HOLDERS_SHOWN,
  INLINE_PAYLOAD_BYTES,
  JOB_STATES,
  NAMES_TALLIED,
  OTHER_NAMES,
  PASSING_KEY_START,
  PAYLOAD_BYTES_READ,
  SIMPLE_JOB_START,
  SIMPLE_KEYED_END,
  SIMPLE_KEYED_START,
  USUAL_JOB_START,
  WINDOW_STEPS,
}
