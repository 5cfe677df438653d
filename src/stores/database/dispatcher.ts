import { Overdue, type Connection } from './connections/connection.ts'
import type { Runner } from './connections/runner.ts'
import { Coalescer, type BatchWriter } from '../coalescer.ts'
import type { DedupResult, JobBatch } from '../contract/main.ts'
import { enqueue, enqueuePlain, isOneStatement } from './operations/enqueue.ts'

/** Stores the dispatches that are in no transaction of the app's. */
export class Dispatcher implements BatchWriter {
  /** Each statement in flight has a connection of its own. */
  readonly keepsOrder = false

  #runner: Runner
  #coalescer = new Coalescer(this)

  constructor(runner: Runner) {
    this.#runner = runner
  }

  enqueue(batch: JobBatch): Promise<DedupResult | null> {
    return this.#runner.globalTransaction ? this.alone(batch) : this.#coalescer.enqueue(batch)
  }

  flush(): void {
    this.#coalescer.flush()
  }

  /** The others lock rows, so they do better side by side than in turn. */
  mayShare(batch: JobBatch): boolean {
    return isOneStatement(batch, this.#runner.env.dialect)
  }

  alone(batch: JobBatch): Promise<DedupResult | null> {
    const runner = this.#runner
    if (!this.mayShare(batch))
      return runner.run('dispatch', 'transaction', (on) => enqueue(on, batch))
    const isSingle = batch.items.length === 1 && !runner.globalTransaction
    const wakeUp = isSingle ? runner.env.wakeUp(batch.queue) : null
    return runner.run('dispatch', 'plain', (session) => enqueuePlain(session, [batch], wakeUp))
  }

  async together(batches: JobBatch[]): Promise<null[]> {
    const { dialect } = this.#runner.env
    const jobs = batches.reduce((sum, { items }) => sum + items.length, 0)

    // On SQLite, a statement that a trigger fails may keep the rows that came before.
    const isAtomic = jobs <= dialect.limits.inserted && dialect.name !== 'SQLite'
    const mode = isAtomic ? 'plain' : 'transaction'
    let refusedOn: Connection | undefined
    try {
      await this.#runner.run('dispatch', mode, (session) =>
        enqueuePlain(session, batches, null).catch((error: Error) => {
          const isBusy =
            error instanceof Overdue ||
            dialect.classify((error.cause ?? error) as Error) === 'conflict'
          refusedOn = isBusy ? undefined : session.connection
          throw error
        })
      )
      return batches.map(() => null)
    } catch (error) {
      // Only a server that has answered is known to have stored none of them.
      if (!refusedOn || refusedOn.isLost) throw error
      return []
    }
  }
}
