import { waitFor } from './after.ts'
import { startChains } from './start_chains.ts'
import type { AnyJobClass } from '../jobs/definition/job_class.ts'
import { DispatchBuilder } from '../jobs/dispatch/builders.ts'
import { choose, type DedupInput } from '../jobs/dispatch/choices.ts'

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

  catch<Rejected = never>(
    this: Gate,
    onRejected?: ((reason: Error & { code?: string }) => Rejected | PromiseLike<Rejected>) | null
  ): Promise<Result | Rejected> {
    return super.catch(onRejected)
  }

  finally(this: Gate, onFinally?: (() => void) | null): Promise<Result> {
    return super.finally(onFinally)
  }

  run(this: Gate): Promise<Result> {
    return super.run()
  }
}

/** What `start` returns. The chain is stored when this is awaited. */
export class ChainStarter<
  Handle,
  Chains = never,
  Gate = unknown,
  Settled = never,
> extends GatedBuilder<Handle, Gate> {
  #step: AnyJobClass
  #input: unknown

  /** @internal */
  constructor(step: AnyJobClass, input: unknown) {
    super(step, 'start')
    this.#step = step
    this.#input = input
  }

  /** While a chain of this entry step holds the id, gives that chain instead of starting one. */
  dedup(options: DedupInput): this {
    return this.choose(() => choose.dedup(options))
  }

  /** The first step runs once these chains have completed. */
  after(chains: Chains): ChainStarter<Handle> {
    return this.choose(() => waitFor(chains)) as unknown as ChainStarter<Handle>
  }

  /** The first step runs once these chains have ended, whether or not they completed. */
  afterSettled(chains: Settled): ChainStarter<Handle> {
    return this.choose(() => waitFor(chains, true)) as unknown as ChainStarter<Handle>
  }

  protected async send(): Promise<Handle> {
    const [handle] = await startChains(this.#step, [this.#input], this.choices)
    return handle as Handle
  }
}

/** What `startMany` returns. All of the chains are stored, or none, when this is awaited. */
export class ChainBatchStarter<
  Handle,
  Chains = never,
  Gate = unknown,
  Settled = never,
> extends GatedBuilder<Handle[], Gate> {
  #step: AnyJobClass
  #inputs: readonly unknown[]

  /** @internal */
  constructor(step: AnyJobClass, inputs: readonly unknown[]) {
    super(step, 'startMany')
    this.#step = step
    this.#inputs = inputs
  }

  /** The first step of each chain runs once these chains have completed. */
  after(chains: Chains): ChainBatchStarter<Handle> {
    return this.choose(() => waitFor(chains)) as unknown as ChainBatchStarter<Handle>
  }

  /** The first step of each chain runs once these chains have ended, whether or not they completed. */
  afterSettled(chains: Settled): ChainBatchStarter<Handle> {
    return this.choose(() => waitFor(chains, true)) as unknown as ChainBatchStarter<Handle>
  }

  protected async send(): Promise<Handle[]> {
    return (await startChains(this.#step, this.#inputs, this.choices)) as Handle[]
  }
}
