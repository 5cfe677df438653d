import { E_INVALID_KEY } from './errors.ts'
import { keyId } from '../stores/key_state.ts'
import { checkKeys } from '../support/checks.ts'
import { reasonOf } from '../support/safe_error.ts'
import type { KeyValue, Limit } from './limit_option.ts'
import { invalidOption, show } from '../support/errors.ts'
import { parseDuration, type Duration } from '../support/duration.ts'
import type { Debounce, JobKey, KeyName, KeyStatus } from '../stores/contract/main.ts'

const LONGEST_LABEL = 200

export interface DebounceOptions {
  /** Scoped to the job's name. */
  id: KeyValue

  /** How long after the last dispatch the job runs. */
  wait: Duration

  /** The longest that further dispatches can put it off. */
  maxWait?: Duration
}

export type DebounceChoice = Pick<Debounce, 'waitMs' | 'maxWaitMs'> & { id: string }

/** A limit as it applies to one job. */
export type ScopedLimit = Limit & { scope: string }

export function keyOf(job: string, { key, scope, terms }: ScopedLimit, payload: unknown): JobKey {
  let value: unknown = ''
  try {
    if (key) value = key(payload)
  } catch (error) {
    throw new E_INVALID_KEY([job, `its function threw "${reasonOf(error)}"`], { cause: error })
  }
  if (isKeyValue(value)) return { ...nameKey('limit', scope, String(value)), limit: terms }

  // The refusal says that it is a promise, which is all that is wrong with one that rejects.
  if (value instanceof Promise) value.catch(() => {})
  throw new E_INVALID_KEY([job, `its function gave ${kindOf(value)}`])
}

export function checkDebounce(options: DebounceOptions): DebounceChoice {
  checkKeys(options, 'debounce', ['id', 'wait', 'maxWait'])
  const { id, wait, maxWait } = options
  if (!isKeyValue(id)) throw invalidOption('debounce id', id, 'text or a finite number')
  const waitMs = parseDuration(wait, 'debounce wait', 1)
  const maxWaitMs = maxWait === undefined ? null : parseDuration(maxWait, 'debounce maxWait', 1)
  if (maxWaitMs !== null && maxWaitMs < waitMs) {
    throw invalidOption('debounce maxWait', maxWait, 'a duration no shorter than "wait"')
  }
  return { id: String(id), waitMs, maxWaitMs }
}

export function debounceOf(job: string, { id, ...waits }: DebounceChoice): Debounce {
  return { ...nameKey('debounce', job, id), ...waits }
}

export function isKeyValue(value: unknown): value is KeyValue {
  return typeof value === 'string' || typeof value === 'bigint' || Number.isFinite(value)
}

/** An object may be the whole payload, which does not belong in an error. */
export function kindOf(value: unknown): string {
  if (value instanceof Promise) return 'a promise'
  return typeof value === 'object' && value !== null ? 'an object' : show(value)
}

export function nameKey(kind: KeyStatus['kind'] | 'message', scope: string, text: string): KeyName {
  const short = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL)}…` : text
  return {
    id: keyId(kind, scope, text),
    scope,
    label: short.toWellFormed().replaceAll('\0', '\uFFFD'),
  }
}
