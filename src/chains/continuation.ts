import { waitFor } from './after.ts'
import type { AnyJobClass } from '../jobs/definition/job_class.ts'
import { PlacementBuilder, type DispatchChoices } from '../jobs/dispatch/builders.ts'
import type { NeedsBlockers } from './step_types.ts'

export interface NextStep {
  jobClass: AnyJobClass
  input: unknown
  choices: DispatchChoices
}

/** What a step returns to name the next one. Nothing is stored until the step completes. */
export class Continuation<Name extends string = string> extends PlacementBuilder {
  /** Only in the types. */
  declare readonly $next: Name

  #jobClass: AnyJobClass
  #input: unknown

  constructor(jobClass: AnyJobClass, input: unknown) {
    super()
    this.#jobClass = jobClass
    this.#input = input
  }

  /** Undefined when a step returned its output instead. */
  static nextStepOf(result: unknown): NextStep | undefined {
    if (!(result instanceof Continuation)) return undefined
    return { jobClass: result.#jobClass, input: result.#input, choices: result.choices }
  }
}

/** The compiler lets no step return this until `after` has been called. */
export class BlockedContinuation<Name extends string, Chains> extends Continuation<
  NeedsBlockers<Name>
> {
  /** The next step runs once these chains have completed. */
  after(chains: Chains): Continuation<Name> {
    Object.assign(this.choices, waitFor(chains))
    return this as Continuation as Continuation<Name>
  }
}
