import { AsyncLocalStorage } from 'node:async_hooks'

/** The callback of a checkpoint, or of a transaction of one, as the code inside it finds it. */
export class Scope {
  /** Something inside was told to stop, so whatever the callback returns is not its result. */
  cutBy?: Error

  constructor(
    readonly checkpoint: string,
    readonly parent: Scope | undefined,
    readonly isTransaction = false
  ) {}

  /** This one, then each around it. */
  get lineage(): Scope[] {
    return [this, ...(this.parent?.lineage ?? [])]
  }
}

export const scopeStorage = new AsyncLocalStorage<Scope>()
