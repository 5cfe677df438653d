import type { AcquiredJob, Adapter } from '@boringnode/queue/types'

import { unsupported } from './refusal.ts'
import { delayOf } from '../../jobs/dispatch/announce.ts'
import { newJobId } from '../../support/job_id.ts'
import { toJobRetention, type Translator } from './translator.ts'
import type * as Contract from '../../stores/contract/main.ts'

/** An adapter deletes a job past this many stalls. Our worker fails it instead, and keeps it. */
const NEVER_TOO_MANY = 2 ** 31 - 1

interface HeldJob {
  data: AcquiredJob
  job: Contract.ClaimedJob
  expiresAt: number
}

/** Claims on a plain adapter. It has no tokens, so the best fence is to ask whose the job is. */
export class ForeignClaims {
  #adapter: Adapter
  #translator: Translator
  #held = new Map<string, HeldJob>()
  #recoveredQueues = new Set<string>()
  #hasWorkerId = false

  constructor(adapter: Adapter, translator: Translator) {
    this.#adapter = adapter
    this.#translator = translator
  }

  /** Only a claim knows the queues and the threshold, so the next one for each queue does the work. */
  recoverSoon(): void {
    this.#recoveredQueues.clear()
  }

  async claim(request: Contract.ClaimRequest): Promise<Contract.ClaimedJob[]> {
    // An adapter has one worker id, and renews only the jobs that were popped under it.
    if (!this.#hasWorkerId) this.#adapter.setWorkerId(request.workerId)
    this.#hasWorkerId = true

    const jobs: Contract.ClaimedJob[] = []
    for (const queue of request.queues) {
      if (!this.#recoveredQueues.has(queue)) {
        await this.#adapter.recoverStalledJobs(queue, request.leaseMs, NEVER_TOO_MANY)
        this.#recoveredQueues.add(queue)
      }
      while (jobs.length < request.limit) {
        const expiresAt = performance.now() + request.leaseMs
        const data = await this.#adapter.popFrom(queue)
        if (!data) break
        const job = this.#translator.toClaimedJob(data, queue)
        this.#held.set(keyOf({ ...job, token: request.token }), { data, job, expiresAt })
        jobs.push(job)
      }
    }
    return jobs
  }

  /** Hands back what a claim had popped before it failed. */
  async abandon({ token }: Contract.ClaimRequest): Promise<void> {
    for (const [key, { job }] of this.#held) {
      const claim = { id: job.id, queue: job.queue, token }
      if (key !== keyOf(claim)) continue
      await this.settle({ ...claim, chainId: null, outcome: { type: 'release', due: null } })
    }
  }

  async settle(settlement: Contract.Settlement): Promise<boolean> {
    const held = this.#held.get(keyOf(settlement))
    if (!held) return false
    const isOurs = performance.now() < held.expiresAt || (await this.#renewAll([held]))
    if (isOurs) await this.#apply(held, settlement.outcome)
    this.#held.delete(keyOf(settlement))
    return isOurs
  }

  async renew(renewals: Contract.Renewal[], leaseMs: number): Promise<Contract.RenewResult> {
    const lost: Contract.RenewResult['lost'] = []
    for (const claims of Map.groupBy(renewals, ({ queue }) => queue).values()) {
      const expiresAt = performance.now() + leaseMs
      const all = await this.#renewAll(claims.flatMap((one) => this.#held.get(keyOf(one)) ?? []))
      for (const claim of claims) {
        const held = this.#held.get(keyOf(claim))
        if (held && (all || (await this.#renewAll([held])))) {
          held.expiresAt = expiresAt
        } else {
          this.#held.delete(keyOf(claim))
          lost.push({ id: claim.id, token: claim.token, cancelled: false })
        }
      }
    }
    return { lost, paused: [] }
  }

  /** Whether this worker still has every one of these jobs, which share a queue. */
  async #renewAll(held: HeldJob[]): Promise<boolean> {
    if (held.length === 0) return true
    const ids = held.map(({ data }) => data.id)
    return (await this.#adapter.renewJobs(held[0].job.queue, ids)) === ids.length
  }

  async #apply({ data, job }: HeldJob, outcome: Contract.Outcome): Promise<void> {
    const adapter = this.#adapter
    const { queue } = job
    switch (outcome.type) {
      case 'complete':
        return adapter.completeJob(data.id, queue, toJobRetention(outcome.retention))
      case 'fail': {
        const error = Object.assign(new Error(outcome.error.message), outcome.error)
        return adapter.failJob(data.id, queue, error, toJobRetention(outcome.retention))
      }
      case 'retry':
        return adapter.retryJob(data.id, queue, new Date(Date.now() + delayOf(outcome.due)))
      case 'release': {
        // `retryJob` would spend an attempt. The copy comes first, so that a crash loses nothing.
        const copy = this.#translator.toCopy(data, job, newJobId(), outcome.meta ?? job.meta)
        const delayMs = outcome.due ? delayOf(outcome.due) : 0
        await (delayMs ? adapter.pushLaterOn(queue, copy, delayMs) : adapter.pushOn(queue, copy))
        return adapter.completeJob(data.id, queue, true)
      }
      case 'continue':
        throw unsupported('chains')
      case 'suspend':
        throw unsupported('messages')
    }
  }
}

function keyOf({ token, queue, id }: Contract.Claim): string {
  return `${token}\n${queue}\n${id}`
}
