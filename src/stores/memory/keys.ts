import type { JobRecord } from './records.ts'
import type { Operation } from './operation.ts'
import type { KeyRecord } from './key_table.ts'
import { DEBOUNCE_LIMIT, FRONT, LAST_PRIORITY, type Hold } from '../key_state.ts'
import { NO_LIMIT, type Debounce, type KeyLimit, type KnownLimits } from '../contract/main.ts'

/** Makes a job that is due pending, or parks it until its key lets it in. */
export function approach(op: Operation, job: JobRecord, handedBack = false): void {
  if (!job.key) return makePending(op, job)
  const key = op.tables.limitKeys.open('limit', job.key, job.name)
  const { ordered } = key.state.limit
  const hasTurn = handedBack || (ordered && key.holders.has(job))

  setHold(key, job, null)
  if (hasTurn) key.line.set(job, [FRONT, job.sequence])
  else key.line.set(job, [ordered ? LAST_PRIORITY : job.priority, ++op.tables.limitKeys.arrivals])
  admit(op, key)
  if (key.line.has(job)) op.tables.jobs.place(job, 'blocked')
}

/** Parks a new job behind its debounce. Returns the job whose place it has taken, if any. */
export function debounce(op: Operation, job: JobRecord, terms: Debounce): JobRecord | undefined {
  const key = op.tables.limitKeys.open('debounce', { ...terms, limit: DEBOUNCE_LIMIT }, job.name)
  const earlier = key.line.first
  if (earlier) key.line.delete(earlier)
  key.state.debounce(terms, !earlier, op.now)
  key.line.set(job, [FRONT])
  op.tables.jobs.place(job, 'blocked')
  admit(op, key)
  return earlier
}

/** The job's attempt has begun, by now at the latest. */
export function countStart(op: Operation, job: JobRecord): KeyRecord | undefined {
  const key = job.key && op.tables.limitKeys.byId.get(job.key.id)
  if (key?.holders.get(job) !== 'admitted') return
  key.state.countStart(op.now)
  setHold(key, job, 'started')
  return key
}

/** For a job that has just been delayed, suspended, finished or removed. */
export function leaveKeys(op: Operation, job: JobRecord): void {
  const isStored = op.tables.jobs.byId.has(job.id)
  const isOver = !isStored || stateForKeys(op, job) !== 'delayed'
  for (const key of op.tables.limitKeys.of(job)) {
    if (key.kind === 'debounce' && !isOver) continue
    const keepsTurn = isStored && key.holders.has(job) && key.state.keepsTurn(stateForKeys(op, job))
    key.line.delete(job)
    setHold(key, job, keepsTurn ? 'away' : null)
    if (key.kind === 'debounce' && key.line.size === 0) key.state.pausedUntil = 0
    admit(op, key)
  }
  if (isOver) job.debounce = null
}

export function pauseKey(op: Operation, job: JobRecord, until: number): void {
  const key = job.key && op.tables.limitKeys.byId.get(job.key.id)
  if (!key) return
  key.state.pausedUntil = Math.max(key.state.pausedUntil, until)
  takeBackSurplus(op, key)
}

export function setLimits(op: Operation, { byScope, unlimitedJobs }: KnownLimits): void {
  const { limitKeys } = op.tables
  limitKeys.limits = byScope
  for (const key of limitKeys.byId.values()) {
    const limit = byScope.get(key.scope) ?? (unlimitedJobs.has(key.jobName) ? NO_LIMIT : undefined)
    if (key.kind === 'limit' && limit) changeLimit(op, key, limit)
  }
}

/** Lets in whoever there is room for, and notes when to look at the key again. */
export function admit(op: Operation, key: KeyRecord): void {
  const { byId, opening, expiring } = op.tables.limitKeys
  const { state, line } = key
  for (let room = state.room(op.now); room > 0 && line.first; room--) {
    const job = line.first
    line.delete(job)
    setHold(key, job, 'admitted')
    if (job.state === 'blocked') job.dueAt = op.now
    if (key.kind === 'debounce') approach(op, job)
    else makePending(op, job)
  }

  opening.delete(key)
  expiring.delete(key)
  const opensAt = line.first ? state.opensAt(op.now) : null
  if (opensAt !== null) {
    opening.set(key, [opensAt, key.sequence])
    op.signal('queue', line.first!.queue)
  } else if (!line.first && state.held === 0) {
    if (state.expiresAt() > op.now) expiring.set(key, [state.expiresAt(), key.sequence])
    else byId.delete(key.id)
  }
}

function changeLimit(op: Operation, key: KeyRecord, limit: KeyLimit): void {
  key.state.limit = limit
  for (const [job, hold] of key.holders) {
    if (hold === 'away' && !key.state.keepsTurn(stateForKeys(op, job))) setHold(key, job, null)
  }
  takeBackSurplus(op, key)
  admit(op, key)
}

/** Sends the newest of the holders that no worker has claimed back to the front of the line. */
function takeBackSurplus(op: Operation, key: KeyRecord): void {
  const pending = [...key.holders.keys()].filter(({ state }) => state === 'pending')
  const newestFirst = pending.sort((a, b) => b.sequence - a.sequence)
  for (const job of newestFirst.slice(0, Math.max(0, -key.state.room(op.now)))) {
    setHold(key, job, null)
    key.line.set(job, [FRONT, job.sequence])
    op.tables.jobs.place(job, 'blocked')
  }
}

function stateForKeys(op: Operation, job: JobRecord): JobRecord['state'] {
  return op.tables.messages.isWaiting(job) ? 'delayed' : job.state
}

function setHold({ state, holders }: KeyRecord, job: JobRecord, hold: Hold | null): void {
  state.shift(holders.get(job) ?? null, hold)
  if (hold) holders.set(job, hold)
  else holders.delete(job)
}

function makePending(op: Operation, job: JobRecord): void {
  op.tables.jobs.place(job, 'pending')
  op.signal('queue', job.queue)
}
