import { waitFor } from './after.ts'
import type { AnyJobClass } from '../jobs/definition/job_class.ts'
import type { Instant } from '../support/checks.ts'
import type { Duration } from '../support/duration.ts'
import { choose, type DispatchChoices } from '../jobs/dispatch/choices.ts'
import type { ChainsAfter, ChainsAfterSettled, MissingBlockers } from './step_types.ts'

export interface NextStep {
  jobClass: AnyJobClass
  input: unknown
  choices: DispatchChoices
}

/** What a step returns to name the next one. Nothing is stored until the step completes. */
export class Continuation<Name extends string = string> {
  /** Only in the types. */
  declare readonly $next: Name

  protected choices: DispatchChoices = {}

  #jobClass: AnyJobClass
  #input: unknown

  constructor(jobClass: AnyJobClass, input: unknown) {
    this.#jobClass = jobClass
    this.#input = input
  }

  /** Undefined when a step returned its output instead. */
  static nextStepOf(result: unknown): NextStep | undefined {
    if (!(result instanceof Continuation)) return undefined
    return { jobClass: result.#jobClass, input: result.#input, choices: result.choices }
  }

  toQueue(queue: string): this {
    return this.choose(choose.queue(queue))
  }

  /** From 1, which runs first, to 10. */
  priority(priority: number): this {
    return this.choose(choose.priority(priority))
  }

  group(groupId: string): this {
    return this.choose(choose.group(groupId))
  }

  in(delay: Duration): this {
    return this.choose(choose.delay(delay))
  }

  at(time: Instant): this {
    return this.choose(choose.time(time))
  }

  protected choose(choices: DispatchChoices): this {
    Object.assign(this.choices, choices)
    return this
  }
}

/** The compiler lets no step return this until `after` or `afterSettled` has been called. */
export class BlockedContinuation<Name extends string, Definition> extends Continuation<
  MissingBlockers<Name, Definition>
> {
  /** The next step runs once these chains have completed. */
  after(chains: ChainsAfter<Name, Definition>): Continuation<Name> {
    return this.choose(waitFor(chains)) as Continuation as Continuation<Name>
  }

  /** The next step runs once these chains have ended, whether or not they completed. */
  afterSettled(chains: ChainsAfterSettled<Name, Definition>): Continuation<Name> {
    return this.choose(waitFor(chains, true)) as Continuation as Continuation<Name>
  }
}
