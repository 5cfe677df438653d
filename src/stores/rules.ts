import { PAYLOAD_BYTES_READ, ERROR_HISTORY_LIMIT, MINUTE_MS, isFinished } from './contract/main.ts'
import type * as Contract from './contract/main.ts'

/* The contract's rules that need no stored data, for the stores that apply them in this process. */

type State = Contract.JobState

const CHANGEABLE: Record<Contract.JobChange['type'], (state: State) => boolean> = {
  retry: (state) => state === 'failed' || state === 'cancelled',
  runNow: (state) => state === 'delayed',
  cancel: (state) => !isFinished(state),
  fail: (state) => state === 'blocked',
  remove: (state) => state !== 'active',
}

export function canChange(state: State, change: Contract.JobChange): boolean {
  return CHANGEABLE[change.type](state) && (change.onlyIn?.includes(state) ?? true)
}

export interface DedupHolder {
  state: State

  /** It has notes, or has waited for a message. */
  isNoted: boolean
}

export function isReplaceable(holder: DedupHolder | undefined): boolean {
  if (!holder || holder.isNoted) return false
  return holder.state === 'blocked' || holder.state === 'delayed' || holder.state === 'pending'
}

export function dueTime(due: Contract.Due | null, now: number): number {
  if (!due) return now
  return Math.max(now, 'at' in due ? due.at : now + due.afterMs)
}

export function expiry(keepMs: number | null, now: number): number | null {
  return keepMs === null ? null : Math.min(now + keepMs, Number.MAX_SAFE_INTEGER)
}

export function minuteOf(now: number): number {
  return now - (now % MINUTE_MS)
}

export function withError(errors: Contract.AttemptError[], error: Contract.AttemptError) {
  return [...errors, { ...error }].slice(-ERROR_HISTORY_LIMIT)
}

/**
 * The queue, if any, from which a worker takes as many jobs as its settlements can let in. Those make
 * no more work for other workers, who then need no signal.
 */
export function refilledQueue(request: Contract.ClaimRequest | null, settled: unknown[]) {
  return request?.queues.length === 1 && request.limit >= settled.length ? request.queues[0] : null
}

/** As many as `getPayloads` answers for. */
export function firstPayloads<Item>(items: Item[], bytesOf: (item: Item) => number): Item[] {
  let bytes = 0
  const last = items.findIndex((item) => (bytes += bytesOf(item)) > PAYLOAD_BYTES_READ)
  return last === -1 ? items : items.slice(0, last + 1)
}

/** What a job takes from a lease that expired with this blame. */
export function afterExpiry(
  blame: Contract.StoredBlame,
  stalls: number,
  last: Contract.Blame | null
) {
  if (blame === 'advanced') return { stalls, lastBlame: 'none' as const }
  return blame === 'none'
    ? { stalls, lastBlame: last ?? blame }
    : { stalls: stalls + 1, lastBlame: blame }
}

/**
 * What a dispatch does to a key that is held, by the rules on `Dedup`. Null if the key counts as free.
 * `holder` is undefined if it is gone, and matters only to `replace`.
 */
export function judgeDuplicate(
  dedup: Contract.Dedup,
  key: { isChain: boolean; ttlMs: number | null },
  holder: DedupHolder | undefined
): { outcome: Contract.DedupOutcome; restartsTtl: boolean } | null {
  if (dedup.replace && !holder && !key.isChain) return null
  const restartsTtl = dedup.extend && key.ttlMs !== null
  if (dedup.replace && isReplaceable(holder)) return { outcome: 'replaced', restartsTtl }
  return { outcome: restartsTtl ? 'extended' : 'skipped', restartsTtl }
}

/** `lastError` is that of the chain's latest step. */
export function blockerOf(
  chainId: string,
  chain: Pick<Contract.StoredChain, 'state' | 'name' | 'output'> | undefined,
  withOutput: boolean,
  lastError?: Contract.AttemptError | null
): Contract.StoredBlocker {
  if (!chain) return { chainId, state: 'missing', name: null, output: null }
  const { state, name, output } = chain
  if (!withOutput) return { chainId, state, name, output: null }
  const failure = state === 'failed' && lastError && { error: { ...lastError } }
  return { chainId, state, name, output, ...failure }
}
