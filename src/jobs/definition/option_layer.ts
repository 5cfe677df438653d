import type { JobRetention, RetryConfig } from '@boringnode/queue/types'

import type { BackoffStrategy } from './backoff.ts'
import type { JobOptions } from './job_options.ts'
import { invalidOption } from '../../support/errors.ts'
import { parseDuration } from '../../support/duration.ts'
import type { Retention } from '../../stores/contract/main.ts'
import { checkBoolean, checkQueueName, checkSection, wholeNumber } from '../../support/checks.ts'
import { readLimit, type Limit } from '../../limits/limit_option.ts'

const USUAL_LOG_LINES = 50
const MOST_LOG_LINES = 1000

/** The checked options of one level: a job, a queue or the config. Undefined defers to the next. */
export interface OptionLayer {
  queue?: string
  adapter?: JobOptions['adapter']
  priority?: number
  maxRetries?: number
  backoff?: BackoffStrategy

  /** Null is no timeout, which a job can choose over a wider level's with 0. */
  timeoutMs?: number | null
  failOnTimeout?: boolean
  keepCompleted?: Retention
  keepFailed?: Retention
  limit?: Limit | null
  encrypt?: boolean
  keptLogLines?: number

  /** How a doubtful retention was read, for a warning when a job comes to use it. */
  keepCompletedDoubt?: string | null
  keepFailedDoubt?: string | null
}

/**
 * `where` leads each setting's name in errors. Jobs compete for a retention count within a `scope`,
 * so that one job's small count never trims another's history.
 */
export function readOptions(
  given: JobOptions | undefined,
  where: string,
  scope: string
): OptionLayer {
  const options = checkSection(given, where)
  const read = <T>(key: keyof JobOptions, check: (value: never, setting: string) => T) =>
    options[key] === undefined ? undefined : check(options[key] as never, `${where}.${key}`)
  const retention = (value: JobRetention, setting: string) => readRetention(value, setting, scope)
  const retry = readRetry(options.retry, `${where}.retry`)

  return {
    queue: read('queue', checkQueueName),
    adapter: options.adapter,
    priority: read('priority', (value, setting) => wholeNumber(value, setting, 1, 10)),
    maxRetries: retry.maxRetries ?? read('maxRetries', readMaxRetries),
    backoff: retry.backoff,
    timeoutMs: read('timeout', readTimeout),
    failOnTimeout: read('failOnTimeout', checkBoolean),
    keepCompleted: read('removeOnComplete', retention),
    keepFailed: read('removeOnFail', retention),
    limit: read('limit', readLimit),
    encrypt: read('encrypt', checkBoolean),
    keptLogLines: read('keepLogs', readKeptLogLines),
    keepCompletedDoubt: read('removeOnComplete', doubtOfRetention),
    keepFailedDoubt: read('removeOnFail', doubtOfRetention),
  }
}

export function readRetry(retry: RetryConfig | undefined, where: string): OptionLayer {
  const { maxRetries, backoff } = checkSection(retry, where)
  return {
    maxRetries:
      maxRetries === undefined ? undefined : readMaxRetries(maxRetries, `${where}.maxRetries`),
    backoff: backoff === undefined ? undefined : readBackoff(backoff, `${where}.backoff`),
  }
}

export function readTimeout(value: unknown, setting: string): number | null {
  return parseDuration(value, setting) || null
}

/** The first layer that sets an option wins. */
export function mergeLayers(...layers: (OptionLayer | undefined)[]): OptionLayer {
  const entries = layers.toReversed().flatMap((layer) => Object.entries(layer ?? {}))
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}

function readMaxRetries(value: unknown, setting: string): number {
  return value === Infinity || value === 'Infinity' ? Infinity : wholeNumber(value, setting, 0)
}

function readKeptLogLines(value: unknown, setting: string): number {
  const isSwitch = ['true', 'false'].includes(String(value))
  if (isSwitch) return checkBoolean(value, setting) ? USUAL_LOG_LINES : 0
  try {
    return wholeNumber(value, setting, 0, MOST_LOG_LINES)
  } catch {
    throw invalidOption(setting, value, `true, false or a whole number up to ${MOST_LOG_LINES}`)
  }
}

function readBackoff(value: unknown, setting: string): BackoffStrategy {
  // `() => exponentialBackoff()` with `@boringnode/queue`'s own helper is a factory of a factory.
  let strategy = value
  for (let depth = 0; depth < 2 && typeof strategy === 'function'; depth++) strategy = strategy()

  if (typeof (strategy as BackoffStrategy)?.getNextRetryAt === 'function') {
    return strategy as BackoffStrategy
  }
  throw invalidOption(setting, value, 'a strategy such as exponentialBackoff()')
}

function readRetention(value: JobRetention, setting: string, scope: string): Retention {
  if (typeof value !== 'object' || value === null) {
    return checkBoolean(value, setting) ? null : { ageMs: null, count: null }
  }

  // As in 0.6, a zero sets no bound.
  const ageMs = parseDuration(value.age ?? 0, `${setting}.age`)
  const limit = wholeNumber(value.count ?? 0, `${setting}.count`, 0)
  return { ageMs: ageMs || null, count: limit ? { limit, scope } : null }
}

function doubtOfRetention(value: JobRetention, setting: string): string | null {
  if (typeof value !== 'object') return null
  const zeros = (['age', 'count'] as const).filter(
    (bound) => parseDuration(value[bound] ?? 1, `${setting}.${bound}`) === 0
  )
  if (zeros.length === 0) return null
  return `${setting} has a zero for "${zeros.join('" and "')}", which is read as no limit, so it removes no job. To keep none, set it to true; for no limit, leave the zero out`
}
