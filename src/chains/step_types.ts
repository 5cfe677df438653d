/*
 * Nothing here compares two steps by their structure. That would read the return type of `execute`,
 * which is still being inferred in a loop, and would cost the compiler far more than comparing names.
 */

/** The type argument of `ChainJob(name)`. */
export interface StepDefinition {
  /** Lets a chain start at this step. */
  entry?: boolean
  input: unknown

  /** What the step returns when it ends its chain. */
  output?: unknown

  /** The steps that may follow, as a union. */
  continueWith?: AnyStep

  /** The entry steps of the chains that must complete first, as a tuple or an array. */
  blockers?: readonly (AnyStep & { readonly $definition: { entry: true } })[]

  /** The step also runs if blockers fail. It is given them by `afterSettled`. */
  settled?: boolean
}

/** All that the types read of a step's instance. */
export interface AnyStep {
  readonly $name: string
  readonly $definition: { input: unknown }
}

export interface AnyStepClass {
  readonly prototype: AnyStep
}

/** A started chain, known by the name of its entry step. */
export interface ChainOf<Name extends string> {
  readonly id: string
  readonly name: Name
}

export interface CompletedBlocker<Name extends string = string, Output = unknown> {
  id: string
  name: Name
  output: Output
}

/** Plain data, so that a step can put it in its output. */
export interface BlockerError {
  name: string
  message: string
  code?: string
  stack?: string
}

export type SettledBlocker<Name extends string = string, Output = unknown> =
  | { id: string; name: Name; status: 'completed'; output: Output }
  /** `name` is null for a chain that had been deleted or pruned. */
  | { id: string; name: Name | null; status: 'failed' | 'cancelled'; error: BlockerError }

export type NextSteps<Definition> = Definition extends { continueWith: infer Next extends AnyStep }
  ? Next
  : never

/** A step that declares no output must continue if it can, and otherwise returns nothing. */
export type OwnOutput<Definition> = Definition extends { output: infer Output }
  ? Output
  : 'continueWith' extends keyof Definition
    ? never
    : void

/** What a chain that starts at `Step` ends with: the output of any step that it can reach. */
export type ChainOutput<Step extends AnyStep> = Walk<Step, Step['$name'], never>

/**
 * Breadth first and tail-recursive, so that loops end and long chains stay within the depth limit.
 * A step whose import is broken makes `Seen` match anything, and would make the walk endless.
 */
type Walk<Steps extends AnyStep, Seen, Output> = [Steps] extends [never]
  ? Output
  : unknown extends Seen
    ? unknown
    : Walk<
        Unseen<NextSteps<Steps['$definition']>, Seen>,
        Seen | NextSteps<Steps['$definition']>['$name'],
        Output | OwnOutput<Steps['$definition']>
      >

type Unseen<Step extends AnyStep, Seen> = Step extends { readonly $name: Seen } ? never : Step

/** For a union of steps, an input that suits them all. */
export type InputOf<Step extends AnyStep> = (
  Step extends unknown ? (input: Step['$definition']['input']) => void : never
) extends (input: infer Input) => void
  ? Input
  : never

/** What `.after()` takes for a step. */
export type ChainsAfter<Name extends string, Definition> = Definition extends {
  blockers: infer Steps
}
  ? Definition extends { settled: true }
    ? NeedsSettled<Name>
    : ChainsFor<Steps>
  : NoBlockers<Name>

/** What `.afterSettled()` takes for a step. */
export type ChainsAfterSettled<Name extends string, Definition> = Definition extends {
  blockers: infer Steps
}
  ? Definition extends { settled: true }
    ? ChainsFor<Steps>
    : NotSettled<Name>
  : NoBlockers<Name>

type ChainsFor<Steps> = { readonly [Slot in keyof Steps]: ChainFor<Steps[Slot]> }
type ChainFor<Step> = Step extends AnyStep ? ChainOf<Step['$name']> : never

export type BlockersOf<Definition> = Definition extends { blockers: infer Steps }
  ? Definition extends { settled: true }
    ? { -readonly [Slot in keyof Steps]: Settled<Steps[Slot]> }
    : { -readonly [Slot in keyof Steps]: Completed<Steps[Slot]> }
  : []
type Completed<Step> = Step extends AnyStep
  ? CompletedBlocker<Step['$name'], ChainOutput<Step>>
  : never
type Settled<Step> = Step extends AnyStep ? SettledBlocker<Step['$name'], ChainOutput<Step>> : never

/* The compiler prints these in place of a type when it refuses a call. */

export type NotAnEntry<Name extends string> =
  `A chain cannot start at '${Name}': its definition lacks 'entry: true'`

export type NotDeclared<
  From extends string,
  To extends string,
> = `'${From}' cannot continue with '${To}': add that step to its 'continueWith'`

export type MissingBlockers<Name extends string, Definition> = Definition extends { settled: true }
  ? NeedsSettled<Name>
  : NeedsBlockers<Name>

type NeedsSettled<Name extends string> =
  `'${Name}' declares settled blockers: pass their chains to .afterSettled([...])`

type NotSettled<Name extends string> =
  `'${Name}' expects its blockers to complete: add 'settled: true' to its definition`

type NeedsBlockers<Name extends string> =
  `'${Name}' declares blockers: pass their chains to .after([...])`

type NoBlockers<Name extends string> = `'${Name}' declares no blockers`

export type NotSchedulable<Name extends string> =
  `'${Name}' declares blockers, so it cannot be scheduled`
