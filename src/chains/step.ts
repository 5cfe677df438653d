import { blockersOf } from './blockers.ts'
import { BaseJob } from '../jobs/definition/base_job.ts'
import { invalidOption } from '../support/errors.ts'
import { attemptOf, type JobContext } from '../jobs/context/job_context.ts'
import type { Transaction } from '../stores/contract/main.ts'
import { nameOf, type AnyJobClass, type RunnableJob } from '../jobs/definition/job_class.ts'
import { BlockedContinuation, type Continuation } from './continuation.ts'
import type {
  AnyStep,
  AnyStepClass,
  BlockersOf,
  InputOf,
  NextSteps,
  NotDeclared,
  OwnOutput,
  StepDefinition,
} from './step_types.ts'

/** `BaseJob` without its `execute`, which may return nothing. */
interface JobWithoutExecute<Payload> extends Pick<BaseJob<unknown>, 'signal'> {
  readonly payload: Payload
  readonly context: JobContext
  $hydrate: RunnableJob['$hydrate']

  /** Shows operators how far this attempt has come, from 0 to 100. */
  progress(percent: number): Promise<void>

  /** Runs once the step has failed for good. */
  failed?(error: Error): Promise<void>
}

const Foundation = BaseJob as abstract new <Payload>() => JobWithoutExecute<Payload>

/** What `execute` may return. */
export type StepResult<Definition> =
  | OwnOutput<Definition>
  | (Definition extends { continueWith: AnyStep }
      ? Continuation<Definition['continueWith']['$name']>
      : never)

type ContinuationTo<Next extends AnyStep> = Next['$definition'] extends infer Definition
  ? 'blockers' extends (Definition extends unknown ? keyof Definition : never)
    ? BlockedContinuation<Next['$name'], Definition>
    : Continuation<Next['$name']>
  : never

/** The instance side of `ChainJob(name)<Definition>`. */
export abstract class Step<
  Name extends string,
  Definition extends StepDefinition,
> extends Foundation<Definition['input']> {
  /** Only in the types. */
  declare readonly $name: Name

  /** Only in the types. */
  declare readonly $definition: Definition

  /** Returns the chain's output, or the result of `continueWith`. */
  abstract execute(): Promise<StepResult<Definition>>

  /** The chains given to `after` or `afterSettled`, in that order, each with how it ended. */
  get blockers(): BlockersOf<Definition> {
    return blockersOf(this) as BlockersOf<Definition>
  }

  /** Names the next step. Return this: it is stored together with this step's completion. */
  continueWith<Next extends AnyStepClass>(
    step: Next['prototype']['$name'] extends NextSteps<Definition>['$name']
      ? Next
      : NotDeclared<Name, Next['prototype']['$name']>,
    input: InputOf<Next['prototype']>
  ): ContinuationTo<Next['prototype']> {
    return new BlockedContinuation(checkStep(step, 'step for continueWith()'), input) as never
  }

  /**
   * Gives back `output`, checked against the definition. Without it the compiler widens a returned
   * `{ paid: true }` to `{ paid: boolean }`, which no union of outputs accepts.
   */
  finish(output: OwnOutput<Definition>): OwnOutput<Definition> {
    return output
  }

  /**
   * Commits the writes of `work`, this step's completion and the next step together, or none of
   * them. It needs the database driver, and `execute` returns its result.
   */
  complete(
    work: (trx: Transaction) => StepResult<Definition> | Promise<StepResult<Definition>>
  ): Promise<StepResult<Definition>> {
    return attemptOf(this.context, 'complete()').complete(work)
  }
}

/** What JavaScript callers can get wrong, and a name that the types would not know of. */
export function checkStep(value: unknown, setting: string): AnyJobClass {
  const step = value as AnyJobClass
  if (typeof step !== 'function' || !step.$isStep) {
    throw invalidOption(setting, value, `a class that extends ChainJob('name')`)
  }
  if (nameOf(step) !== step.jobName) {
    const expected = `none: a step is named once, here by ChainJob('${step.jobName}')`
    throw invalidOption(`${step.name}.options.name`, step.options?.name, expected)
  }
  return step
}
