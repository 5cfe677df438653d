import type { Duration as PlainDuration } from '@boringnode/queue/types'

import { lockFor } from './services.ts'
import { HeldLock } from './held_lock.ts'
import type { Job } from '../jobs/job.ts'
import { WaitingLines } from './waiting_lines.ts'
import { rescheduleJob } from '../jobs/context/control.ts'
import { keyReader, type JobKey } from './job_key.ts'
import { parseDuration, type Duration } from '../support/duration.ts'
import type { JobMiddlewareHandler } from '../jobs/context/middleware.ts'

interface WithoutOverlappingInput {
  /** Also keeps apart the jobs of different classes that have the same key. */
  shared?: boolean

  /** How long the lock outlives a worker that crashed. A running job keeps it. 30s by default. */
  ttl?: Duration

  /** The shortest wait of a job that finds the lock taken. 500ms by default. */
  retryAfter?: Duration

  /** One of the stores in `config/lock.ts`, if not the default. */
  store?: string
}

/** Apps also read from this type, so it is narrower than what `withoutOverlapping()` takes. */
export interface WithoutOverlappingOptions extends WithoutOverlappingInput {
  ttl?: PlainDuration
  retryAfter?: PlainDuration
}

/** Runs one job at a time for each key, across all workers. With no key, one of the class. */
export function withoutOverlapping<Payload = Job['payload']>(
  key?: JobKey<Payload>,
  options: WithoutOverlappingInput = {}
): JobMiddlewareHandler {
  const keyOf = keyReader('withoutOverlapping()', key, options.shared)
  const ttlMs = parseDuration(options.ttl ?? '30s', 'ttl of withoutOverlapping()', 1000)
  const lines = new WaitingLines(
    parseDuration(options.retryAfter ?? 500, 'retryAfter of withoutOverlapping()', 10)
  )

  return {
    async handle(context, next) {
      const lockKey = await keyOf(context)
      const lock = await lockFor(context, options.store, lockKey, ttlMs)
      if (!(await lock.acquireImmediately())) rescheduleJob({ afterMs: lines.join(lockKey) })

      const held = new HeldLock(lock, ttlMs, context)
      try {
        await next()
      } finally {
        await held.release()
      }
    },
  }
}
