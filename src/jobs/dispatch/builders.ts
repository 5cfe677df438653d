import type { Adapter } from '@boringnode/queue/types'

import { AwaitedBuilder } from './awaited_builder.ts'
import type { Instant } from '../../support/checks.ts'
import type { Duration } from '../../support/duration.ts'
import { choose, type DispatchChoices } from './choices.ts'
import type { Transaction } from '../../stores/contract/main.ts'

/** A dispatch that is sent when awaited. */
export abstract class DispatchBuilder<Result> extends AwaitedBuilder<Result> {
  protected choices: DispatchChoices = {}

  toQueue(queue: string): this {
    return this.choose(() => choose.queue(queue))
  }

  /** From 1, which runs first, to 10. */
  priority(priority: number): this {
    return this.choose(() => choose.priority(priority))
  }

  group(groupId: string): this {
    return this.choose(() => choose.group(groupId))
  }

  in(delay: Duration): this {
    return this.choose(() => choose.delay(delay))
  }

  at(time: Instant): this {
    return this.choose(() => choose.time(time))
  }

  with(adapter: string | (() => Adapter)): this {
    return this.choose(() => ({ adapter }))
  }

  /**
   * On the database driver, or on Redis with an outbox, writes the job in this transaction.
   * Otherwise sends it after the outermost commit. Without a transaction it changes nothing.
   */
  useTransaction(trx: Transaction | undefined): this {
    return this.choose(() => choose.transaction(trx))
  }

  protected choose(read: () => DispatchChoices): this {
    Object.assign(this.choices, this.checked(read))
    return this
  }
}
