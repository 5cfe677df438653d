import type { Duration as PlainDuration } from '@boringnode/queue/types'

import type { Job } from '../jobs/job.ts'
import { limiterFor } from './services.ts'
import { wholeNumber } from '../support/checks.ts'
import { rescheduleJob } from '../jobs/context/control.ts'
import { invalidOption } from '../support/errors.ts'
import { keyReader, type JobKey } from './job_key.ts'
import { parseDuration, type Duration } from '../support/duration.ts'
import { attemptOf, type JobContext } from '../jobs/context/job_context.ts'
import type { JobMiddlewareHandler } from '../jobs/context/middleware.ts'

/** Jobs that come back in one window are this far apart at most, so that a daily limit is used early. */
const WIDEST_GAP_MS = 1000

interface RateLimitedInput<Payload> {
  /** How many attempts may start in each `duration`. */
  requests: number

  /** Whole seconds, as text such as '1m', or as milliseconds. */
  duration: Duration

  /** Without it, all jobs of one class count together. */
  key?: JobKey<Payload>

  /** Counts together the jobs of any class that has the same key and duration. */
  shared?: boolean

  /** One of the stores in `config/limiter.ts`, if not the default. */
  store?: string
}

/** Apps also read from this type, so it is narrower than what `rateLimited()` takes. */
export interface RateLimitedOptions<Payload = Job['payload']> extends RateLimitedInput<Payload> {
  duration: PlainDuration
}

/** Starts only so many jobs in a period, across all workers. The rest are rescheduled, in turn. */
export function rateLimited<Payload = Job['payload']>(
  options: RateLimitedInput<Payload>
): JobMiddlewareHandler {
  const requests = wholeNumber(options?.requests, 'requests of rateLimited()', 1)
  const periodMs = parseDuration(options.duration, 'duration of rateLimited()')
  if (periodMs === 0 || periodMs % 1000 !== 0) {
    const expected = 'whole seconds, such as "1s" or "1m". A number is read as milliseconds'
    throw invalidOption('duration of rateLimited()', options.duration, expected)
  }
  const seconds = periodMs / 1000
  const keyOf = keyReader('rateLimited()', options.key, options.shared)

  return {
    async handle(context, next) {
      const limiter = await limiterFor(context, options.store, requests, seconds)
      const key = `${await keyOf(context)}:${seconds}${skippedWindows(context, periodMs)}`
      const { consumed, availableIn } = await limiter.increment(key)
      if (consumed <= requests) return next()

      // The limiter counts refusals too, which gives each a place in line that all workers agree on.
      const place = consumed - requests - 1
      const gapMs = Math.min(periodMs / requests, WIDEST_GAP_MS)
      const windowOpensMs =
        Math.max(1, availableIn) * 1000 + Math.floor(place / requests) * periodMs
      rescheduleJob({ afterMs: windowOpensMs + (place % requests) * gapMs })
    },
  }
}

/** The limiter knows only real time, so each window that a test skips to gets a key of its own. */
function skippedWindows(context: JobContext, periodMs: number): string {
  const skippedMs = attemptOf(context, 'rateLimited()').backend.skippedMs?.() ?? 0

  // A skip is shorter than the wait by the real time that has passed.
  const windows = Math.floor(skippedMs / periodMs + 0.1)
  return windows === 0 ? '' : `+${windows}`
}
