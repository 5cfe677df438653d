/* What compiled against 0.7.0, and so must always compile. */

import { Duration as Luxon } from 'luxon'
import type * as Base from '@boringnode/queue/types'
import { Locator as baseLocator } from '@boringnode/queue'

import type * as Own from '../../../src/types.ts'
import { fixedBackoff, Job, JobBatchDispatcher, ScheduleBuilder } from '../../../index.ts'
import { rateLimited, withoutOverlapping } from '../../../src/middleware/main.ts'
import type { RateLimitedOptions, WithoutOverlappingOptions } from '../../../src/middleware/main.ts'

class Ping extends Job {
  async execute() {}
}

export const toBase = {
  options: (own: Own.JobOptions): Base.JobOptions => own,
  retention: (own: Own.JobRetention): Base.JobRetention => own,
  backoff: (own: Own.BackoffConfig): Base.BackoffConfig => own,
  jobClass: (own: Own.JobClass): Base.JobClass => own,
  worker: (own: Own.WorkerConfig): Base.WorkerConfig => own,
  config: (own: Own.QueueConfig): Omit<Base.QueueManagerConfig, 'adapters'> => own,
  register: () => baseLocator.register('Ping', Ping),
}

export const fromBase = {
  options: (base: Base.JobOptions): Own.JobOptions => base,
  jobClass: (base: Base.JobClass): Own.JobClass => base,
  config: (base: Base.QueueManagerConfig): Own.QueueConfig => base,
}

export const dedupId = (options: Own.DedupOptions): string => options.id

export function durations(
  duration: Own.Duration,
  { worker, chains }: Own.QueueConfig,
  slice: Own.Slice,
  dedup: Own.DedupOptions,
  rate: RateLimitedOptions,
  lock: WithoutOverlappingOptions
): (number | string | undefined)[] {
  return [
    ...[duration, Ping.options.timeout, slice.defaultJobOptions?.timeout, dedup.ttl],
    ...[worker?.shutdownTimeout, worker?.pollInterval, chains?.keepCompleted, chains?.keepFailed],
    ...[rate.duration, lock.ttl, lock.retryAfter],
  ]
}

/** Arguments are only written, so they are free to take more. */
export async function widerArguments(hour: Own.AnyDuration = Luxon.fromObject({ hours: 1 })) {
  await Ping.dispatch({}).in(hour).dedup({ id: 7, ttl: hour })
  fixedBackoff(hour)
  rateLimited({ requests: 1, duration: hour })
  withoutOverlapping(undefined, { ttl: hour })
}

// @ts-expect-error Property 'excuse' does not exist
export const hidden = [JobBatchDispatcher.excuse, ScheduleBuilder.excuse]
