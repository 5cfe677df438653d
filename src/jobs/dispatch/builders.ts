import { AsyncResource } from 'node:async_hooks'
import type { Adapter, Duration } from '@boringnode/queue/types'

import type { Backend } from '../backends.ts'
import { parseDuration } from '../../support/duration.ts'
import { invalidOption } from '../../support/errors.ts'
import type { Blockers, Dedup, Due, Transaction } from '../../stores/contract/main.ts'
import {
  checkName,
  checkQueueName,
  epochMs,
  wholeNumber,
  type Instant,
} from '../../support/checks.ts'

export interface DedupOptions {
  /** Scoped to the job's name and, unless it starts a chain, to its queue. */
  id: string

  /** How long duplicates are turned away. Without it, for as long as the job exists and has not failed. */
  ttl?: Duration

  /** A duplicate starts the `ttl` again. */
  extend?: boolean

  /** A duplicate replaces the payload of the job that is still waiting. */
  replace?: boolean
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
  blockerIds?: Blockers['chainIds']

  /** Throws if a step stored there could not see its blockers. */
  checkBlockers?(backend: Backend, inTransaction: boolean): void
}

/** Where and when a job runs. */
export abstract class PlacementBuilder {
  protected choices: DispatchChoices = {}

  toQueue(queue: string): this {
    this.choices.queue = checkQueueName(queue, 'queue')
    return this
  }

  /** From 1, which runs first, to 10. */
  priority(priority: number): this {
    this.choices.priority = wholeNumber(priority, 'priority', 1, 10)
    return this
  }

  group(groupId: string): this {
    this.choices.groupId = checkName(groupId, 'group')
    return this
  }

  in(delay: Duration): this {
    // A computed delay that has already passed means now, as a time in the past does.
    const passed = typeof delay === 'number' && delay < 0 && Number.isFinite(delay)
    const afterMs = passed ? 0 : parseDuration(delay, 'delay')
    this.choices.due = afterMs > 0 ? { afterMs } : undefined
    return this
  }

  at(time: Instant): this {
    this.choices.due = { at: epochMs(time, 'time for at()') }
    return this
  }
}

/** A dispatch that is sent when awaited. */
export abstract class DispatchBuilder<Result> extends PlacementBuilder {
  /** `await storage.run(value, () => Job.dispatch())` awaits outside the context that it is to carry. */
  #scope = new AsyncResource('queue.dispatch')

  with(adapter: string | (() => Adapter)): this {
    this.choices.adapter = adapter
    return this
  }

  /**
   * On the database driver, writes the job in this transaction. On any other, or on another
   * connection, sends it after the outermost commit. Without a transaction it changes nothing.
   */
  useTransaction(trx: Transaction | undefined): this {
    if (trx !== undefined && !trx?.isTransaction) {
      throw invalidOption('transaction', trx, 'a Lucid transaction, from db.transaction()')
    }
    this.choices.transaction = trx
    return this
  }

  abstract run(): Promise<Result>

  then<Fulfilled = Result, Rejected = never>(
    onFulfilled?: ((value: Result) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null
  ): Promise<Fulfilled | Rejected> {
    return this.#scope.runInAsyncScope(this.run, this).then(onFulfilled, onRejected)
  }
}

export function checkDedup(options: DedupOptions): DispatchChoices['dedup'] {
  const { id, ttl, extend = false, replace = false } = options ?? {}
  if (typeof id !== 'string' || id.length === 0 || id.length > 400) {
    throw invalidOption('dedup id', id, 'text of 1 to 400 characters')
  }
  if ((extend || replace) && ttl === undefined) {
    throw invalidOption('dedup ttl', ttl, 'a duration, which "extend" and "replace" need')
  }
  const ttlMs = ttl === undefined ? null : parseDuration(ttl, 'dedup ttl', 1)
  return { id, ttlMs, extend, replace }
}
