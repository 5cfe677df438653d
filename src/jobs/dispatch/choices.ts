import type { Adapter, Duration as PlainDuration } from '@boringnode/queue/types'

import type { Backend } from '../backends.ts'
import { invalidOption } from '../../support/errors.ts'
import { millisecondsOf, parseDuration, type Duration } from '../../support/duration.ts'
import type { Blockers, Dedup, Due, Transaction } from '../../stores/contract/main.ts'
import {
  checkName,
  checkQueueName,
  epochMs,
  wholeNumber,
  type Instant,
} from '../../support/checks.ts'
import type { DebounceChoice } from '../../limits/keys.ts'

export interface DedupInput {
  /** Scoped to the job's name and, unless it starts a chain, to its queue. 7 and '7' are one id. */
  id: string | number | bigint

  /** How long duplicates are turned away. Without it, for as long as the job exists and has not failed. */
  ttl?: Duration

  /** A duplicate starts the `ttl` again. */
  extend?: boolean

  /** A duplicate replaces the payload of the job that is still waiting. */
  replace?: boolean
}

/** The exported type, which apps also read from, so it is narrower than what `dedup()` takes. */
export interface DedupOptions extends DedupInput {
  id: string
  ttl?: PlainDuration
}

/** What one dispatch chose, over the options of its job, its queue and the config. */
export interface DispatchChoices {
  queue?: string
  priority?: number
  groupId?: string
  due?: Due
  adapter?: string | (() => Adapter)
  transaction?: Transaction
  dedup?: Omit<Dedup, 'key'> & { id: string }
  debounce?: DebounceChoice
  blockerIds?: Blockers['chainIds']
  settled?: Blockers['settled']

  /** The payload comes of encrypted values, so it is encrypted unless its own class says not to. */
  encrypt?: boolean

  /** Sends those that an outbox still holds, or the step would take them for missing. */
  sendBlockers?(waitsOutOutage: boolean): Promise<void>

  /** Throws if a step stored there could not see its blockers. */
  checkBlockers?(backend: Backend, inTransaction: boolean): void
}

/** Each checks what a builder's method was given, and returns what it chooses. */
export const choose = {
  queue: (queue: string): DispatchChoices => ({ queue: checkQueueName(queue, 'queue') }),
  group: (groupId: string): DispatchChoices => ({ groupId: checkName(groupId, 'group') }),
  time: (time: Instant): DispatchChoices => ({ due: { at: epochMs(time, 'time for at()') } }),

  priority(priority: number): DispatchChoices {
    return { priority: wholeNumber(priority, 'priority', 1, 10) }
  },

  delay(delay: Duration): DispatchChoices {
    // A computed delay that has already passed means now, as a time in the past does.
    const ms = typeof delay === 'string' ? 0 : millisecondsOf(delay)
    const afterMs = ms < 0 && Number.isFinite(ms) ? 0 : parseDuration(delay, 'delay')
    return { due: afterMs > 0 ? { afterMs } : undefined }
  },

  transaction(trx: Transaction | undefined): DispatchChoices {
    if (trx === undefined || trx?.isTransaction) return { transaction: trx }
    throw invalidOption('transaction', trx, 'a Lucid transaction, from db.transaction()')
  },

  dedup(options: DedupInput): DispatchChoices {
    return { dedup: checkDedup(options) }
  },
}

export function checkDedup(options: DedupInput): DispatchChoices['dedup'] {
  const { id: given, ttl, extend = false, replace = false } = options ?? {}

  // Past the safe integers, two ids may have been rounded to one number.
  const isExact = typeof given === 'number' && Math.abs(given) <= Number.MAX_SAFE_INTEGER
  const id = isExact || typeof given === 'bigint' ? String(given) : given
  if (typeof id !== 'string' || id.length === 0 || id.length > 400) {
    throw invalidOption('dedup id', given, 'text of 1 to 400 characters, or a number below 2^53')
  }
  if ((extend || replace) && ttl === undefined) {
    throw invalidOption('dedup ttl', ttl, 'a duration, which "extend" and "replace" need')
  }
  const ttlMs = ttl === undefined ? null : parseDuration(ttl, 'dedup ttl', 1)
  return { id, ttlMs, extend, replace }
}
