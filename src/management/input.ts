import { invalidOption } from '../support/errors.ts'
import { checkFailureId } from '../insight/failure_group.ts'
import {
  checkBoolean,
  checkFunction,
  checkKeys,
  checkName,
  wholeNumber,
} from '../support/checks.ts'
import type { BulkChangeOptions, JobFilter } from './types.ts'
import type { JobState, Range } from '../stores/contract/main.ts'

export const FILTER_KEYS = ['queue', 'state', 'name', 'groupId', 'failure', 'search', 'reveal']

const DEFAULT_LIMIT = 50
const LARGEST_LIMIT = 1000
const LONGEST_SEARCH = 1000
const LAST_POSITION = 2 ** 31 - 1

export interface CheckedFilter {
  /** Null is every queue. */
  queues: string[] | null
  states: JobState[]
  name: string | undefined
  groupId: string | undefined
  failure?: string
  search?: string
  reveal?: boolean

  /** Set in a list of chains, which has only their latest steps. */
  chains?: { name: string | undefined }
}

export function checkOneOf<T extends string>(
  value: unknown,
  setting: string,
  allowed: readonly T[]
): T {
  if (allowed.includes(value as T)) return value as T
  throw invalidOption(setting, value, `one of ${allowed.join(', ')}`)
}

/** `states` are those that the caller can handle, in the order to visit them. */
export function checkFilter(
  { queue, state, name, groupId, failure, search, reveal }: JobFilter,
  states: readonly JobState[]
): CheckedFilter {
  const wanted = listOf(state, 'state')?.map((one) => checkOneOf(one, 'state', states))
  const queues = listOf(queue, 'queue')?.map((one) => checkName(one, 'queue'))
  const listed = states.filter((one) => wanted?.includes(one) ?? true)
  if (failure !== undefined && !listed.includes('failed')) {
    const expected =
      'a state or an action that includes failed jobs, which are all that a group has'
    throw invalidOption('failure', failure, expected)
  }
  if (reveal !== undefined && search === undefined) {
    throw invalidOption('reveal', reveal, 'a search to go with it')
  }
  return {
    queues: queues ? [...new Set(queues)].sort() : null,
    states: failure === undefined ? listed : ['failed'],
    name: name === undefined ? undefined : checkName(name, 'name'),
    groupId: groupId === undefined ? undefined : checkName(groupId, 'groupId'),
    failure: failure === undefined ? undefined : checkFailureId(failure),
    search: search === undefined ? undefined : checkSearch(search),
    reveal: reveal === undefined ? undefined : checkBoolean(reveal, 'reveal'),
  }
}

/** An order's number is what people most often look for. */
function checkSearch(search: unknown): string {
  const text = Number.isFinite(search) ? String(search) : search
  if (typeof text === 'string' && text.trim() !== '' && text.length <= LONGEST_SEARCH) return text
  throw invalidOption('search', search, `text of 1 to ${LONGEST_SEARCH} characters, not all spaces`)
}

/** A filter whose values turned out undefined must not pass for "every job". */
export function checkSelection(
  jobs: JobFilter | 'all',
  states: readonly JobState[]
): CheckedFilter {
  if (jobs === 'all') return checkFilter({}, states)
  const values = typeof jobs === 'object' && jobs !== null ? Object.values(jobs) : []
  if (values.length === 0 || values.includes(undefined)) {
    const expected = 'an array of ids, "all", or a filter with a condition and no undefined value'
    throw invalidOption('selection of jobs', jobs, expected)
  }
  checkKeys(jobs, 'filter', FILTER_KEYS)
  return checkFilter(jobs, states)
}

export function checkBulk(options: BulkChangeOptions): BulkChangeOptions {
  checkKeys(options, 'options', ['onProgress', 'signal'])
  const { onProgress, signal } = options
  if (onProgress !== undefined) checkFunction(onProgress, 'onProgress')
  if (signal === undefined || signal instanceof AbortSignal) return options
  throw invalidOption('signal', signal, 'an AbortSignal')
}

export function checkLimit(limit: unknown = DEFAULT_LIMIT): number {
  return wholeNumber(limit, 'limit', 1, LARGEST_LIMIT)
}

export function checkRange({ from = 0, limit }: Partial<Range>): Range {
  return { from: wholeNumber(from, 'from', 0, LAST_POSITION), limit: checkLimit(limit) }
}

/** An empty list could mean every job or none, and a bulk change must not guess. */
export function listOf(value: unknown, setting: string): unknown[] | undefined {
  if (!Array.isArray(value)) return value === undefined ? undefined : [value]
  if (value.length === 0) throw invalidOption(setting, value, 'at least one, or to be left out')
  return value
}
