import type { Adapter } from '@boringnode/queue/types'

import { checkStep, Step } from './step.ts'
import { findChain } from './start_chains.ts'
import { checkName } from '../support/checks.ts'
import type { ChainHandle } from './chain_handle.ts'
import type { JobStatics } from '../jobs/definition/job_class.ts'
import type { JobOptions } from '../jobs/definition/job_options.ts'
import { E_UNSUPPORTED_FEATURE } from '../stores/errors.ts'
import { ScheduleBuilder } from '../jobs/dispatch/schedule_builder.ts'
import { ChainBatchStarter, ChainStarter } from './chain_starters.ts'
import type {
  AnyStep,
  ChainOutput,
  ChainsAfter,
  ChainsAfterSettled,
  MissingBlockers,
  NotAnEntry,
  NotSchedulable,
  StepDefinition,
} from './step_types.ts'

/** The handle of a chain that starts at `Entry`. */
export type Chain<Entry extends AnyStep> = ChainHandle<Entry['$name'], ChainOutput<Entry>>

type EntryClass<Entry extends AnyStep> = Entry['$definition'] extends { entry: true }
  ? { readonly prototype: Entry }
  : NotAnEntry<Entry['$name']>

type Blockers<Entry extends AnyStep> = ChainsAfter<Entry['$name'], Entry['$definition']>
type Settled<Entry extends AnyStep> = ChainsAfterSettled<Entry['$name'], Entry['$definition']>

type Gate<Entry extends AnyStep> = 'blockers' extends keyof Entry['$definition']
  ? MissingBlockers<Entry['$name'], Entry['$definition']>
  : unknown

interface FindOptions {
  /** For a chain that was started on another adapter than its step's own. */
  adapter?: string | (() => Adapter)
}

/** Apart from the name, so that the compiler makes these once rather than once for each step. */
interface StepStatics extends Pick<JobStatics, 'schema' | 'middleware'> {
  options: JobOptions

  start<Entry extends AnyStep>(
    this: EntryClass<Entry>,
    input: Entry['$definition']['input']
  ): ChainStarter<Chain<Entry>, Blockers<Entry>, Gate<Entry>, Settled<Entry>>

  /** Starts one chain for each input. */
  startMany<Entry extends AnyStep>(
    this: EntryClass<Entry>,
    inputs: readonly Entry['$definition']['input'][]
  ): ChainBatchStarter<Chain<Entry>, Blockers<Entry>, Gate<Entry>, Settled<Entry>>

  /** Starts a chain at each tick. */
  schedule<Entry extends AnyStep>(
    this: 'blockers' extends keyof Entry['$definition']
      ? NotSchedulable<Entry['$name']>
      : EntryClass<Entry>,
    input: Entry['$definition']['input']
  ): ScheduleBuilder<Entry['$definition']['input']>

  /** Null if there is no such chain, or it started at another step. */
  find<Entry extends AnyStep>(
    this: EntryClass<Entry>,
    id: string,
    options?: FindOptions
  ): Promise<Chain<Entry> | null>
}

type StepConstructor<Name extends string> = abstract new <
  Definition extends StepDefinition,
>() => Step<Name, Definition>

/** What `ChainJob(name)` returns. A package's emitted declarations name it. */
export interface ChainJobClass<Name extends string> extends StepConstructor<Name>, StepStatics {
  readonly jobName: Name
}

abstract class StepWithStatics extends Step<string, StepDefinition> {
  static $isStep = true

  static start(input: unknown): ChainStarter<ChainHandle> {
    return new ChainStarter(checkStep(this, 'class for start()'), input)
  }

  static startMany(inputs: readonly unknown[]): ChainBatchStarter<ChainHandle> {
    return new ChainBatchStarter(checkStep(this, 'class for startMany()'), inputs)
  }

  static schedule(input: unknown): ScheduleBuilder {
    return new ScheduleBuilder(checkStep(this, 'class for schedule()'), input)
  }

  static async find(id: string, options?: FindOptions): Promise<ChainHandle | null> {
    return findChain(checkStep(this, 'class for find()'), id, options?.adapter)
  }

  static dispatch(): never {
    throw notAPlainJob(this.name, 'dispatch', 'start')
  }

  static dispatchMany(): never {
    throw notAPlainJob(this.name, 'dispatchMany', 'startMany')
  }
}

function notAPlainJob(className: string, called: string, instead: string): Error {
  const reason = `it is a chain step. Call ${className}.${instead}()`
  return new E_UNSUPPORTED_FEATURE([`${className}.${called}()`, reason])
}

/**
 * The base class of a chain step. The name is stored with its jobs and identifies it in the types.
 *
 * ```ts
 * class Charge extends ChainJob('billing.charge')<{ entry: true; input: Order; output: Receipt }> {}
 * ```
 */
export function ChainJob<Name extends string>(name: Name): ChainJobClass<Name> {
  abstract class NamedStep extends StepWithStatics {
    static readonly jobName = checkName(name, `step name, as in "extends ChainJob('name')"`)
  }
  return NamedStep as unknown as ChainJobClass<Name>
}
