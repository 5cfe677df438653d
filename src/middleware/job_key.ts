import { createHash } from 'node:crypto'

import type { Job } from '../jobs/job.ts'
import { failJob } from '../jobs/context/control.ts'
import { checkBoolean } from '../support/checks.ts'
import { invalidOption } from '../support/errors.ts'
import type { JobContext } from '../jobs/context/job_context.ts'

type KeyValue = string | number | bigint

/** Which jobs count together. Annotate the function's payload to have it checked. */
export type JobKey<Payload = Job['payload']> =
  KeyValue | ((payload: Payload, context: JobContext) => KeyValue | Promise<KeyValue>)

const READABLE_LENGTH = 100

/** Checks a middleware's key, and returns the function that gives a job's key in the store. */
export function keyReader<Payload>(
  middleware: string,
  key: JobKey<Payload> | undefined,
  shared: boolean = false
): (context: JobContext) => Promise<string> {
  const setting = `key of ${middleware}`
  const isShared = checkBoolean(shared, `"shared" of ${middleware}`)
  if (typeof key !== 'function' && !isKeyValue(key) && (key !== undefined || isShared)) {
    throw invalidOption(setting, key, 'text, a number, or a function of the payload')
  }

  return async (context) => {
    const value = typeof key === 'function' ? await key(context.payload as Payload, context) : key

    // A misspelt field would otherwise put every job under the key "undefined".
    if (key !== undefined && !isKeyValue(value)) {
      failJob(invalidOption(setting, value, 'the function to return text or a number'))
    }
    return storedKey([isShared ? '' : context.name, String(value ?? '')])
  }
}

function isKeyValue(value: unknown): value is KeyValue {
  return typeof value === 'string' || typeof value === 'bigint' || Number.isFinite(value)
}

/** The hash tells keys apart on stores that limit their length, refuse NUL or ignore case. */
function storedKey(parts: string[]): string {
  const readable = parts.join(':').slice(0, READABLE_LENGTH)
  const hash = createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32)
  return `queue:${readable.replace(/[^\w:.@-]/g, '_')}:${hash}`
}
