import { OrderedSet } from './ordered_set.ts'
import type { Operation } from './operation.ts'
import { debounce } from './keys.ts'
import { finish, putBack, removeJob } from './transitions.ts'
import type { DedupResult, JobBatch } from '../contract/main.ts'
import { dueTime } from '../rules.ts'
import type { ChainRecord, JobRecord } from './records.ts'

type Item = JobBatch['items'][number]

export function enqueue(op: Operation, batch: JobBatch): DedupResult | null {
  const { dedup, items } = batch
  const held = dedup && op.tables.keys.meetHolder(dedup, items[0].payload, op.now)
  if (held) return held

  for (const item of items) {
    const job = newJob(op, batch, item)
    if (batch.startsChain) addStep(newChain(op, job), job)
    if (dedup) op.tables.keys.take(dedup, job, op.now)
    const replaced = batch.debounce ? debounce(op, job, batch.debounce) : admit(op, job, batch)
    if (replaced) removeJob(op, replaced)
  }
  return dedup && { outcome: 'added', jobId: items[0].id }
}

export function enqueueNextStep(op: Operation, chain: ChainRecord, batch: JobBatch): void {
  const job = newJob(op, batch, batch.items[0])
  addStep(chain, job)
  admit(op, job, batch)
}

function newJob(op: Operation, batch: JobBatch, { id, payload, key }: Item): JobRecord {
  const { name, queue, priority, groupId, meta } = batch
  const blockerIds = [...(batch.blockers?.chainIds ?? [])]
  return {
    id,
    payload,
    name,
    queue,
    priority,
    groupId,
    meta,
    sequence: ++op.tables.jobsStored,
    state: 'pending',
    attempts: 0,
    stalls: 0,
    errors: [],
    createdAt: op.now,
    dueAt: dueTime(batch.due, op.now),
    startedAt: null,
    finishedAt: null,
    workerId: null,
    progress: null,
    lease: null,
    lastBlame: null,
    keptWith: null,
    chainId: null,
    step: 0,
    key: key ?? null,
    notes: null,
    debounce: batch.debounce ?? null,
    blockerIds,
    blockerCount: blockerIds.length,
    unfinishedBlockers: 0,
    brokenBlockers: 0,
    settled: batch.blockers?.settled ? { releasedWith: null } : null,
    failedBlockerId: null,
  }
}

function newChain(op: Operation, { id, name, sequence }: JobRecord): ChainRecord {
  const chain: ChainRecord = {
    id,
    name,
    sequence,
    state: 'running',
    currentJobId: id,
    stepCount: 0,
    output: null,
    createdAt: op.now,
    finishedAt: null,
    expiresAt: null,
    steps: new OrderedSet(),
    dependents: new Set(),
  }
  op.tables.chains.set(id, chain)
  return chain
}

function addStep(chain: ChainRecord, job: JobRecord): void {
  job.chainId = chain.id
  job.step = chain.stepCount++
  chain.currentJobId = job.id
  chain.steps.set(job, [job.step])
}

/** Pins the job's blockers, and stores it in the state that they call for. */
function admit(op: Operation, job: JobRecord, { blockers }: JobBatch): undefined {
  for (const id of new Set(job.blockerIds)) {
    const blocker = op.tables.chains.get(id)
    blocker?.dependents.add(job)
    if (blocker?.state === 'completed' || (job.settled && blocker?.state !== 'running')) continue
    job.unfinishedBlockers++
    if (blocker?.state === 'running') continue
    job.brokenBlockers++
    job.failedBlockerId ??= id
  }
  if (job.brokenBlockers === 0) putBack(op, job)
  else finish(op, job, 'failed', { ageMs: blockers!.keepFailedMs, count: null })
}
