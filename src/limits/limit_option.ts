import { invalidOption } from '../support/errors.ts'
import type { KeyLimit } from '../stores/contract/main.ts'
import { parseDuration, type Duration } from '../support/duration.ts'
import {
  checkBoolean,
  checkFunction,
  checkKeys,
  checkName,
  wholeNumber,
} from '../support/checks.ts'

/** 7 and '7' are one key. */
export type KeyValue = string | number | bigint

export interface LimitOptions<Payload = unknown> {
  /** Left out, all the jobs of the scope have one key. */
  key?: (payload: Payload) => KeyValue

  /** Jobs that share a scope count together. The job's name by default. */
  scope?: string

  /** How many of a key's jobs run at once, across all workers. */
  concurrency?: number

  /** How many of a key's jobs start in any window of that length. */
  rate?: { max: number; per: Duration }

  /** One at a time, in dispatch order, through retries and crashes. */
  ordered?: boolean

  /** With `ordered`: a job that fails for good holds its key until it is retried or removed. */
  haltOnFailure?: boolean
}

/** A `limit` option, checked. */
export interface Limit {
  /** Where it was written, for errors. */
  setting: string
  key: ((payload: unknown) => unknown) | undefined
  scope: string | undefined
  terms: KeyLimit
}

const SETTINGS = ['key', 'scope', 'concurrency', 'rate', 'ordered', 'haltOnFailure']

/** `false` turns off a limit that is set for the job's queue or slice. */
export function readLimit(given: LimitOptions | false, setting: string): Limit | null {
  if (given === false) return null
  checkKeys(given, setting, SETTINGS)
  const { key, scope } = given
  return {
    setting,
    key: key === undefined ? undefined : checkFunction(key, `${setting}.key`),
    scope: scope === undefined ? undefined : checkName(scope, `${setting}.scope`),
    terms: readTerms(given, setting),
  }
}

function readTerms(given: LimitOptions, setting: string): KeyLimit {
  const ordered = checkBoolean(given.ordered ?? false, `${setting}.ordered`)
  const haltOnFailure = checkBoolean(given.haltOnFailure ?? false, `${setting}.haltOnFailure`)
  const rate = given.rate === undefined ? null : readRate(given.rate, `${setting}.rate`)
  let concurrency = ordered ? 1 : null
  if (given.concurrency !== undefined) {
    concurrency = wholeNumber(given.concurrency, `${setting}.concurrency`, 1)
  }

  if (ordered && concurrency !== 1) {
    const expected = '1 or none, since "ordered" runs the jobs of a key one at a time'
    throw invalidOption(`${setting}.concurrency`, concurrency, expected)
  }
  if (haltOnFailure && !ordered) {
    throw invalidOption(`${setting}.haltOnFailure`, true, 'it only together with "ordered: true"')
  }
  if (concurrency === null && rate === null) {
    throw invalidOption(setting, given, 'at least one of "concurrency", "rate" and "ordered"')
  }
  return { concurrency, rate, ordered, haltOnFailure }
}

function readRate(rate: NonNullable<LimitOptions['rate']>, setting: string): KeyLimit['rate'] {
  checkKeys(rate, setting, ['max', 'per'])
  return {
    max: wholeNumber(rate.max, `${setting}.max`, 1),
    perMs: parseDuration(rate.per, `${setting}.per`, 1),
  }
}

/** A queue and a slice take a job's options in one place, and would ignore a `limit` beside it. */
export function refuseStrayLimit(section: object, where: string): void {
  if (!('limit' in section)) return
  throw invalidOption(`limit of ${where}`, section.limit, 'it inside "defaultJobOptions"')
}
