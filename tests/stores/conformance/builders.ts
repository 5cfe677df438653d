import { randomUUID } from 'node:crypto'

import { newJobId } from '../../../src/support/job_id.ts'
import { keyId } from '../../../src/stores/key_state.ts'
import { dedupKey } from '../../../src/stores/dedup_key.ts'
import type * as Contract from '../../../src/stores/contract/main.ts'

export const HOUR = 3_600_000
export const LATER = { afterMs: HOUR }
export const FOR_EVER = { ageMs: null, count: null }
export const BRIEFLY = { ageMs: 1, count: null }
export const ALL = { from: 0, limit: 1000 }

export type Held = Contract.ClaimedJob & Contract.Claim
export type BatchOptions = Partial<Contract.JobBatch> & {
  payload?: string
  size?: number
  key?: Contract.JobKey
}

export function times<T>(length: number, make: (index: number) => T): T[] {
  return Array.from({ length }, (_, index) => make(index))
}

export const idsOf = (list: { id: string }[]) => list.map(({ id }) => id)

export function batch({ payload, size = 1, key, ...rest }: BatchOptions = {}): Contract.JobBatch {
  return {
    items: times(size, (index) => ({
      id: newJobId(),
      payload: payload ?? `{"n":${index}}`,
      ...(key && { key }),
    })),
    name: 'Job',
    queue: 'default',
    groupId: null,
    priority: 5,
    meta: '',
    due: null,
    startsChain: false,
    dedup: null,
    blockers: null,
    ...rest,
  }
}

export function request(options: Partial<Contract.ClaimRequest> = {}): Contract.ClaimRequest {
  return {
    queues: ['default'],
    limit: 100,
    workerId: 'worker',
    token: randomUUID(),
    leaseMs: HOUR,
    blame: 'shared',
    sweep: true,
    ...options,
  }
}

export function dedup(options: Partial<Contract.Dedup> = {}): Contract.Dedup {
  return { key: dedupKey(null, 'Job::1'), ttlMs: null, extend: false, replace: false, ...options }
}

export const ORDERED = { concurrency: 1, ordered: true }

export function limitOf(limit: Partial<Contract.KeyLimit>): Contract.KeyLimit {
  return { concurrency: null, rate: null, ordered: false, haltOnFailure: false, ...limit }
}

export function keyed(limit: Partial<Contract.KeyLimit>, label = 'a', scope = 'Job') {
  return { key: { id: keyId('limit', scope, label), scope, label, limit: limitOf(limit) } }
}

export function debounced(waitMs: number, maxWaitMs: number | null = null, label = 'a') {
  return {
    debounce: { id: keyId('debounce', 'Job', label), scope: 'Job', label, waitMs, maxWaitMs },
  }
}

export function blockedBy(chainIds: string[], keepFailedMs: number | null = null) {
  return { blockers: { chainIds, keepFailedMs } }
}

export function settledBy(chainIds: string[]) {
  return { blockers: { chainIds, keepFailedMs: null, settled: true as const } }
}

export function messageKey(label = 'a', scope = 'Approval'): Contract.KeyName {
  return { id: keyId('message', scope, label), scope, label }
}

export function message(payload = '"yes"', options: Partial<Contract.Message> = {}) {
  return { id: newJobId(), key: messageKey(), payload, keepMs: HOUR, dedup: null, ...options }
}

export function once(ttlMs = HOUR, name = 'delivery') {
  return { dedup: { key: dedupKey('message', name), ttlMs } }
}

export function receiver(options: Partial<Contract.Receiver> = {}): Contract.Receiver {
  return { key: messageKey(), note: 'answer', timeoutMs: null, ...options }
}

export function suspend(options: Partial<Contract.Receiver> = {}) {
  return { type: 'suspend', receiver: receiver(options) } as const
}

export function attemptError(attempt = 1, text = 'It broke'): Contract.AttemptError {
  return { attempt, at: 1_700_000_000_000, name: 'Error', message: text }
}

export function complete(retention: Contract.Retention = FOR_EVER): Contract.Outcome {
  return { type: 'complete', output: null, retention }
}

export function completeChain(output = '"done"', retention: Contract.Retention = FOR_EVER) {
  return { type: 'complete', output, retention } as const
}

export function fail(retention: Contract.Retention = FOR_EVER) {
  return { type: 'fail', error: attemptError(), retention } as const
}

export function retry(due: Contract.Due = { afterMs: 0 }, error = attemptError()) {
  return { type: 'retry', due, error } as const
}

export function continueWith(options: BatchOptions = {}, keepStep = true) {
  return { type: 'continue', next: batch({ name: 'Next', ...options }), keepStep } as const
}

export const RELEASE = { type: 'release', due: null } as const
export const CANCEL = { type: 'cancel', keepMs: null } as const
export const FAIL = { type: 'fail', error: attemptError(), keepMs: null } as const
export const RETRY = { type: 'retry' } as const
export const RUN_NOW = { type: 'runNow' } as const
export const REMOVE = { type: 'remove' } as const

export function settlement(job: Held, outcome: Contract.Outcome): Contract.Settlement {
  const { id, queue, token, chainId } = job
  return { id, queue, token, chainId, keyed: job.keyed, outcome }
}

export function renewal(job: Held, options: Partial<Contract.Renewal> = {}): Contract.Renewal {
  return { id: job.id, queue: job.queue, token: job.token, blame: 'shared', ...options }
}

export function schedule(id: string, dueAt: number | null = null): Contract.StoredSchedule {
  return { id, revision: randomUUID(), dueAt, definition: '{"name":"Job"}' }
}

export function workerReport(id: string, queue = 'default'): Contract.WorkerReport {
  const startedAt = 1_700_000_000_000
  const running = [{ id: 'job', name: 'Job', queue, startedAt }]
  const host = { hostname: 'host', pid: 7, concurrency: 2, stopping: false }
  return { id, ...host, queues: [queue], startedAt, running }
}

export function activity(queue: string): Contract.QueueActivity {
  return { queue, completed: 1, failed: 2, retried: 3, waitMs: 3_000_000_000, runMs: 5 }
}
