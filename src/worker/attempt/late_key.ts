import { permanent, type Failure } from './failure.ts'
import { keyOf, type ScopedLimit } from '../../limits/keys.ts'
import { validatePayload } from '../../jobs/payloads/schema.ts'
import { nameOf, type AnyJobClass } from '../../jobs/definition/job_class.ts'

/** Sends a job that was stored before its class had a limit to that limit's line, without running. */
export async function giveKey(
  jobClass: AnyJobClass,
  limit: ScopedLimit,
  stored: unknown
): Promise<Failure> {
  const name = nameOf(jobClass)
  try {
    const payload = jobClass.schema ? await validatePayload(name, jobClass.schema, stored) : stored
    const key = keyOf(name, limit, payload)
    return { status: 'rescheduled', outcome: { type: 'release', due: null, key }, delayMs: 0 }
  } catch (error) {
    throw permanent(error)
  }
}
