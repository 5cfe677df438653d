import { putBack } from './transitions.ts'
import { admit, approach, countStart } from './keys.ts'
import { answer, setNote, wakeTimedOut } from './messages.ts'
import type { Operation } from './operation.ts'
import { headerOf, type JobRecord } from './records.ts'
import { CLAIM_BYTES } from '../contract/main.ts'
import type {
  Claim,
  ClaimedJob,
  ClaimRequest,
  ExchangeResult,
  Note,
  Receiver,
  ReceiveResult,
  Renewal,
  RenewResult,
} from '../contract/main.ts'

export type ClaimTerms = Pick<ClaimRequest, 'workerId' | 'token' | 'leaseMs' | 'blame'>

export function heldJob(op: Operation, { id, token }: Claim): JobRecord | undefined {
  const job = op.tables.jobs.byId.get(id)
  return job?.lease?.token === token ? job : undefined
}

export function claim(op: Operation, request: ClaimRequest): ClaimedJob[] {
  const { jobs, limitKeys } = op.tables
  const claimed: ClaimedJob[] = []
  let bytesLeft = request.bytes ?? CLAIM_BYTES
  wakeTimedOut(op)
  for (const key of limitKeys.opening.upTo(op.now)) admit(op, key)
  for (const { delayed, pending } of jobs.served(request.queues)) {
    for (const due of delayed.upTo(op.now)) {
      if (due.key) approach(op, due)
      else jobs.place(due, 'pending')
    }

    for (let job = pending.first; job && claimed.length < request.limit; job = pending.first) {
      if (bytesLeft <= 0) break
      bytesLeft -= job.payload.length
      claimed.push(take(op, job, request))
    }
  }
  return claimed
}

/** Those of the jobs that are pending on an unpaused queue, or with `early` delayed on one. */
export function claimById(
  op: Operation,
  ids: string[],
  terms: ClaimTerms,
  early: boolean
): ClaimedJob[] {
  const { byId, paused } = op.tables.jobs
  return ids.flatMap((id) => {
    const job = byId.get(id)
    if (!job || paused.has(job.queue)) return []
    if (early && job.state === 'delayed') approach(op, job)
    return job.state === 'pending' ? [take(op, job, terms)] : []
  })
}

function take(op: Operation, job: JobRecord, terms: ClaimTerms): ClaimedJob {
  const { payload, meta, lastBlame } = job
  const blame = lastBlame ? 'none' : terms.blame
  job.lease = { token: terms.token, expiresAt: op.now + terms.leaseMs, blame }
  job.workerId = terms.workerId
  job.startedAt = op.now
  op.tables.jobs.place(job, 'active')
  const keyed = job.key || job.debounce ? ({ keyed: true } as const) : null
  const noted = job.notes && ({ hasNotes: true } as const)
  return { ...headerOf(job), payload, meta, lastBlame, claimedAt: op.now, ...keyed, ...noted }
}

export function sweepReport({ tables, now }: Operation, queues: string[]): ExchangeResult['sweep'] {
  const waits = tables.jobs
    .served(queues)
    .flatMap(({ delayed }) => (delayed.first ? delayed.first.dueAt - now : []))
  const opensAt = tables.limitKeys.opening.first?.state.opensAt(now)
  const timesOutAt = tables.messages.timeouts.first?.timesOutAt
  for (const at of [opensAt, timesOutAt]) if (at) waits.push(at - now)
  return {
    nextDueInMs: waits.length > 0 ? Math.min(...waits) : null,
    paused: tables.jobs.pausedAmong(queues),
  }
}

export function hasWork({ tables, now }: Operation, queues: string[]): boolean {
  if (!tables.limitKeys.opening.upTo(now).next().done) return true
  if (!tables.messages.timeouts.upTo(now).next().done) return true
  return tables.jobs
    .served(queues)
    .some(({ pending, delayed }) => pending.size > 0 || (delayed.first?.dueAt ?? Infinity) <= now)
}

export function abandon(op: Operation, { queues, token }: ClaimRequest): void {
  for (const queue of queues) {
    for (const { value: job } of op.tables.jobs.queues.get(queue)?.active.entries() ?? []) {
      if (job.lease!.token === token) putBack(op, job, true)
    }
  }
}

export function countStarts(op: Operation, claims: Claim[]): void {
  for (const job of claims.flatMap((one) => heldJob(op, one) ?? [])) {
    const key = countStart(op, job)
    if (key) admit(op, key)
  }
}

export function saveNotes(op: Operation, held: Claim, notes: Note[], advances: boolean): boolean {
  const job = heldJob(op, held)
  if (!job) return false
  for (const { name, value } of notes) setNote(job, name, value)
  if (advances) job.lease!.blame = 'advanced'
  return true
}

export function receive(op: Operation, held: Claim, receiver: Receiver): ReceiveResult {
  const job = heldJob(op, held)
  if (!job) return { status: 'stale' }
  const value = answer(op, job, receiver)
  return value === undefined ? { status: 'empty' } : { status: 'answered', value }
}

export function renew(op: Operation, renewals: Renewal[], leaseMs: number): RenewResult {
  const { jobs } = op.tables
  const lost: RenewResult['lost'] = []
  for (const renewal of renewals) {
    const { id, token, progress } = renewal
    const job = heldJob(op, renewal)
    if (job) {
      const blame = job.lease!.blame === 'advanced' ? 'advanced' : renewal.blame
      job.lease = { token, blame, expiresAt: op.now + leaseMs }
      job.progress = progress ?? job.progress
    } else {
      lost.push({ id, token, cancelled: jobs.byId.get(id)?.state === 'cancelled' })
    }
  }
  return { lost, paused: jobs.pausedAmong(renewals.map(({ queue }) => queue)) }
}
