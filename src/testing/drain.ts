import { E_DRAIN_ENDLESS } from './errors.ts'
import type { FakeStore } from './fake_store.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { invalidOption } from '../support/errors.ts'
import { checkKeys, wholeNumber } from '../support/checks.ts'
import { parseDuration, type Duration } from '../support/duration.ts'
import type { InlineRunner } from '../worker/inline_runner.ts'

export interface DrainOptions {
  /** All of them by default. */
  queues?: string[]

  /** Leaves the jobs that fall due, or time out in a `receive`, later than this from now. */
  within?: Duration

  /** Lists jobs that fail for good instead of rejecting with the first one's error. */
  allowFailures?: boolean

  /** Ends a loop that would never end. 10,000 by default. */
  maxAttempts?: number
}

export interface DrainResult {
  /** Job names, in the order that they completed. */
  completed: string[]
  failed: { name: string; jobId: string; error: Error }[]
  retries: number
}

/** Runs the queued jobs one at a time, and moves the store's clock ahead whenever none is due. */
export async function drain(
  runtime: Runtime,
  store: FakeStore,
  runner: InlineRunner,
  options: DrainOptions,
  beforeClaim: () => Promise<void>
): Promise<DrainResult> {
  checkKeys(options, 'options of drain()', ['queues', 'within', 'allowFailures', 'maxAttempts'])
  if (!Array.isArray(options.queues ?? [])) throw invalidOption('queues', options.queues, 'a list')
  const maxAttempts = wholeNumber(options.maxAttempts ?? 10_000, 'maxAttempts', 1)
  let skipLeftMs = options.within === undefined ? Infinity : parseDuration(options.within, 'within')
  const result: DrainResult = { completed: [], failed: [], retries: 0 }

  for (let attempts = 0; ;) {
    await beforeClaim()
    const request = { ...runner.newTerms(), queues: options.queues ?? store.queueNames() }
    const { jobs, sweep } = await store.exchange([], { ...request, limit: 1, sweep: true })
    const [job] = jobs
    if (!job) {
      const waitMs = sweep?.nextDueInMs ?? null
      if (waitMs === null || waitMs > skipLeftMs) break
      store.skip(waitMs)
      skipLeftMs -= waitMs
      continue
    }
    if (attempts++ === maxAttempts) throw new E_DRAIN_ENDLESS([maxAttempts, job.name])

    const { status, error } = await runner.run(runtime, job, request.token)
    if (status === 'completed') result.completed.push(job.name)
    if (status === 'retrying') result.retries++
    if (status === 'failed' && error) result.failed.push({ name: job.name, jobId: job.id, error })
  }

  if (result.failed.length > 0 && !options.allowFailures) throw result.failed[0].error
  return result
}
