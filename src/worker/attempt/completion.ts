import type { Success } from './success.ts'
import { E_INVALID_COMPLETION } from '../errors.ts'
import type { Transaction } from '../../stores/contract/main.ts'

/** What `complete()` needs of its attempt. */
export interface CompletionSteps {
  judge(result: unknown, trx: Transaction): Success | Promise<Success>

  /** Commits the writes of `work` with the success that it returns, or throws and commits neither. */
  commit(work: (trx: Transaction) => Promise<Success>): Promise<void>
}

/** The state of an attempt's `complete()`: not called, working, awaiting its commit, or committed. */
export class Completion {
  committed?: Success

  /** The call that is under way. */
  running?: Promise<unknown>

  /** The result is on its way to the store, which may have ended the claim by now. */
  awaitsCommit = false

  #jobName: string
  #steps: CompletionSteps
  #interruption?: Error
  #abandonWork?: (reason: Error) => void

  constructor(jobName: string, steps: CompletionSteps) {
    this.#jobName = jobName
    this.#steps = steps
  }

  /** Whether the job's callback is running, with the transaction open. */
  get isWorking(): boolean {
    return this.#abandonWork !== undefined
  }

  async complete<T>(work: (trx: Transaction) => T | Promise<T>): Promise<T> {
    if (this.running || this.committed) {
      const problem = 'called complete() twice. Make all of its writes in one call'
      throw new E_INVALID_COMPLETION([this.#jobName, problem])
    }
    const running = this.#commit(work)
    this.running = running
    try {
      return await running
    } finally {
      this.running = undefined
      this.awaitsCommit = false
    }
  }

  /** Rolls back without waiting for the callback, which may never return the connection. */
  interrupt(reason: Error): void {
    this.#interruption ??= reason
    this.#abandonWork?.(reason)
  }

  async #commit<T>(work: (trx: Transaction) => T | Promise<T>): Promise<T> {
    let result!: T
    let success!: Success
    this.#throwIfInterrupted()
    await this.#steps.commit(async (trx) => {
      this.#throwIfInterrupted()
      result = await this.#unlessInterrupted(async () => work(trx))
      success = await this.#steps.judge(result, trx)
      this.#throwIfInterrupted()
      this.awaitsCommit = true
      return success
    })
    this.committed = success
    return result
  }

  #unlessInterrupted<T>(work: () => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#abandonWork = reject
      work().then(resolve, reject)
    }).finally(() => (this.#abandonWork = undefined))
  }

  #throwIfInterrupted(): void {
    if (this.#interruption) throw this.#interruption
  }
}
