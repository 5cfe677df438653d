import { waitFor } from './after.ts'
import { startChains } from './start_chains.ts'
import type { AnyJobClass } from '../jobs/definition/job_class.ts'
import { checkDedup, DispatchBuilder, type DedupOptions } from '../jobs/dispatch/builders.ts'

/**
 * While a step's declared blockers have not been given, `Gate` is a message that no builder matches.
 * As the type of `this`, it makes the compiler refuse to await the builder, and print why.
 */
abstract class GatedBuilder<Result, Gate> extends DispatchBuilder<Result> {
  then<Fulfilled = Result, Rejected = never>(
    this: Gate,
    onFulfilled?: ((value: Result) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null
  ): Promise<Fulfilled | Rejected> {
    return super.then(onFulfilled, onRejected)
  }
}

/** What `start` returns. The chain is stored when this is awaited. */
export class ChainStarter<Handle, Chains = never, Gate = unknown> extends GatedBuilder<
  Handle,
  Gate
> {
  #step: AnyJobClass
  #input: unknown

  /** @internal */
  constructor(step: AnyJobClass, input: unknown) {
    super()
    this.#step = step
    this.#input = input
  }

  /** While a chain of this entry step holds the id, gives that chain instead of starting one. */
  dedup(options: DedupOptions): this {
    this.choices.dedup = checkDedup(options)
    return this
  }

  /** The first step runs once these chains have completed. */
  after(chains: Chains): ChainStarter<Handle> {
    Object.assign(this.choices, waitFor(chains))
    return this as unknown as ChainStarter<Handle>
  }

  async run(this: Gate): Promise<Handle> {
    const self = this as ChainStarter<Handle>
    const [handle] = await startChains(self.#step, [self.#input], self.choices)
    return handle as Handle
  }
}

/** What `startMany` returns. All of the chains are stored, or none, when this is awaited. */
export class ChainBatchStarter<Handle, Chains = never, Gate = unknown> extends GatedBuilder<
  Handle[],
  Gate
> {
  #step: AnyJobClass
  #inputs: readonly unknown[]

  /** @internal */
  constructor(step: AnyJobClass, inputs: readonly unknown[]) {
    super()
    this.#step = step
    this.#inputs = inputs
  }

  /** The first step of each chain runs once these chains have completed. */
  after(chains: Chains): ChainBatchStarter<Handle> {
    Object.assign(this.choices, waitFor(chains))
    return this as unknown as ChainBatchStarter<Handle>
  }

  async run(this: Gate): Promise<Handle[]> {
    const self = this as ChainBatchStarter<Handle>
    return (await startChains(self.#step, self.#inputs, self.choices)) as Handle[]
  }
}
