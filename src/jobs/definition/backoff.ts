import * as base from '@boringnode/queue'
import type { BackoffConfig as BaseConfig, RetryConfig } from '@boringnode/queue/types'

import { isLuxonDuration, parseDuration, type Duration } from '../../support/duration.ts'

export type BackoffStrategy = ReturnType<NonNullable<RetryConfig['backoff']>>

/** Both a strategy and its factory, so `backoff: x()` and `backoff: () => x()` mean the same. */
export type Backoff = (() => BackoffStrategy) & BackoffStrategy

interface BackoffConfig extends Omit<BaseConfig, 'baseDelay' | 'maxDelay'> {
  baseDelay: Duration
  maxDelay?: Duration
}

type Tuning = Partial<Omit<BackoffConfig, 'strategy'>>

/** Doubles from 1s up to 5m, with jitter. */
export function exponentialBackoff(tuning?: Tuning): Backoff {
  return tuned(base.exponentialBackoff()().getConfig(), tuning)
}

/** Grows by 5s up to 2m. */
export function linearBackoff(tuning?: Tuning): Backoff {
  return tuned(base.linearBackoff()().getConfig(), tuning)
}

/** Always 10s. */
export function fixedBackoff(delay?: Duration | Pick<Tuning, 'baseDelay' | 'jitter'>): Backoff {
  const tuning = typeof delay === 'object' && !isLuxonDuration(delay) ? delay : { baseDelay: delay }
  return tuned(base.fixedBackoff()().getConfig(), tuning)
}

export function customBackoff(config: BackoffConfig): Backoff {
  const { baseDelay, maxDelay } = config
  const strategy = base.customBackoff({
    ...config,
    baseDelay: parseDuration(baseDelay, 'backoff baseDelay'),
    maxDelay: maxDelay === undefined ? undefined : parseDuration(maxDelay, 'backoff maxDelay'),
  })()

  // An unknown strategy name should fail here, not at the first retry.
  strategy.calculateDelay(1)

  return Object.assign(() => strategy, {
    calculateDelay: (attempt: number) => strategy.calculateDelay(attempt),
    getNextRetryAt: (attempt: number) => strategy.getNextRetryAt(attempt),
    getConfig: () => strategy.getConfig(),
  }) as Backoff
}

function tuned(defaults: BackoffConfig, tuning: Tuning = {}): Backoff {
  const given = Object.entries(tuning).filter(([, value]) => value !== undefined)
  const config: BackoffConfig = { ...defaults, ...Object.fromEntries(given) }

  // A base delay at the cap, or past a cap that the user never chose, is simply that delay.
  const baseMs = parseDuration(config.baseDelay, 'backoff baseDelay')
  const maxMs = config.maxDelay && parseDuration(config.maxDelay, 'backoff maxDelay')
  const flat = maxMs && (baseMs === maxMs || (baseMs > maxMs && tuning.maxDelay === undefined))
  return customBackoff(flat ? { ...config, strategy: 'fixed', maxDelay: undefined } : config)
}
