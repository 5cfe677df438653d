import type { Logger } from '@adonisjs/core/logger'

import { startTimer } from '../support/timers.ts'
import { safeError } from '../support/safe_error.ts'
import type { Inbox, OutboxTable } from '../stores/contract/outbox.ts'

/** Rows that are delivered this close together share a statement, and so a flush to disk. */
const GATHER_MS = 50

/** Removes delivered rows, and then lets their receipts go. */
export class Sweeper {
  #table: OutboxTable
  #inbox: Inbox
  #logger: Logger

  /** By row, how long its receipt is to outlast it. */
  #delivered = new Map<string, number>()
  #last: Promise<unknown> = Promise.resolve()
  #cancelTimer?: () => void

  constructor(table: OutboxTable, inbox: Inbox, logger: Logger) {
    this.#table = table
    this.#inbox = inbox
    this.#logger = logger
  }

  has(id: string): boolean {
    return this.#delivered.has(id)
  }

  add(id: string, keepReceiptMs: number): void {
    this.#delivered.set(id, keepReceiptMs)
    this.#cancelTimer ??= startTimer(GATHER_MS, () => void this.sweepOrLog())
  }

  /** Resolves once every row added so far is gone. If it rejects, a relay finds them again. */
  sweep(): Promise<void> {
    const swept = this.#last.then(() => this.#sweep())
    this.#last = Promise.allSettled([swept])
    return swept
  }

  sweepOrLog(): Promise<void> {
    return this.sweep().catch((error: unknown) => {
      const message = 'Cannot clear up after rows of the outbox. None will be sent twice'
      this.#logger.warn({ err: safeError(error) }, message)
    })
  }

  async #sweep(): Promise<void> {
    this.#cancelTimer?.()
    this.#cancelTimer = undefined
    const rows = [...this.#delivered]
    try {
      await this.#table.remove(rows.map(([id]) => id))
    } finally {
      for (const [id] of rows) this.#delivered.delete(id)
    }
    for (const [keepMs, alike] of Map.groupBy(rows, (row) => row[1])) {
      const ids = alike.map(([id]) => id)
      await this.#inbox.release(ids, keepMs)
    }
  }
}
