import { resolvesWithin } from '../../../support/timers.ts'
import { GRACE_MS, OpenTransaction } from './open_transaction.ts'
import type { Transaction } from '../../../stores/contract/main.ts'
import type { JobContext } from '../../../jobs/context/job_context.ts'
import type { Scope } from '../../../durable/scope.ts'

/** The Lucid transactions that one attempt has open. Each holds a connection, on SQLite the only one. */
export class JobTransactions {
  #context: JobContext
  #all?: Set<OpenTransaction>
  #isAttended = true

  constructor(context: JobContext) {
    this.#context = context
  }

  get anyOpen(): boolean {
    return this.#all?.values().some(({ isOpen }) => isOpen) ?? false
  }

  /** Leaves out those of the checkpoints that run beside this one. */
  openAround(scope: Scope | undefined): Transaction[] {
    const isAround = (one: OpenTransaction) => !one.scope || scope?.lineage.includes(one.scope)
    return [...(this.#all ?? [])].flatMap((one) => (one.isOpen && isAround(one) ? one.trx! : []))
  }

  add(isManaged: boolean): OpenTransaction {
    const all = (this.#all ??= new Set())
    const transaction = new OpenTransaction(this.#context, isManaged)
    all.add(transaction)
    void transaction.ended.then(() => all.delete(transaction))
    if (!this.#isAttended) transaction.rollBackWhenIdle()
    return transaction
  }

  /** For one that the queue opened, and will end. */
  disown(trx: Transaction): void {
    for (const transaction of this.#all ?? []) if (transaction.trx === trx) transaction.end()
  }

  /** The attempt waits for the app's code again, as for `failed()`, and will call `end` after it. */
  attend(): void {
    this.#isAttended = true
  }

  /** The job's code may never come back, so those open now or later last only while they are used. */
  leave(): void {
    this.#isAttended = false
    this.#all?.forEach((transaction) => transaction.rollBackWhenIdle())
  }

  /** Rolls back what is open. With `patience`, those with a callback first get a moment to commit. */
  end(patience: boolean): Promise<void> | undefined {
    this.#isAttended = false
    if (this.#all?.size) return this.#rollBack([...this.#all], patience)
  }

  async #rollBack(all: OpenTransaction[], patience: boolean): Promise<void> {
    const spared = all.filter(({ isManaged }) => patience && isManaged)
    const rollBack = (some: OpenTransaction[]) =>
      // A rollback queues behind a statement that is running, which must not hold up the result.
      resolvesWithin(Promise.all(some.map((one) => one.rollBack())), GRACE_MS)

    await rollBack(all.filter((one) => !spared.includes(one)))
    const unended = spared.filter(({ trx }) => !trx?.isCompleted)
    await resolvesWithin(Promise.all(unended.map(({ ended }) => ended)), GRACE_MS)
    await rollBack(unended)
  }
}
