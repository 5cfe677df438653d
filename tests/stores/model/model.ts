import { Keys } from './keys.ts'
import { Mail } from './mail.ts'
import { isBrief, type Job } from './job.ts'
import type * as Contract from '../../../src/stores/contract/main.ts'
import { ERROR_HISTORY_LIMIT, isFinished } from '../../../src/stores/contract/main.ts'

const isLater = (due: Contract.Due | null) => due !== null && 'afterMs' in due && due.afterMs > 0
const isBad = (state: string) => state !== 'running' && state !== 'completed'
const blockersOf = (job: Job) => job.batch.blockers?.chainIds ?? []

/**
 * The store contract as one list that is searched for everything. It has no clock: a time of 1 ms
 * has always passed, and a longer one never does. A chain is the jobs that share a `chainId`.
 */
export class Model {
  jobs: Job[] = []
  limits = new Keys(() => this.jobs)
  mail = new Mail(
    () => this.jobs,
    (job) => this.#wait(job)
  )
  paused = new Set<string>()
  schedules = new Map<string, Contract.StoredSchedule>()
  #keys = new Map<string, { holder: string; timed: boolean; chain: boolean }>()
  #keyOf = new Map<string, Contract.Dedup>()
  #finishes = 0

  find = (id: string) => this.jobs.find((job) => job.id === id)
  latest = (chainId: string) => this.jobs.findLast((job) => job.chainId === chainId)
  hasKey = (holder: string) => this.#keyOf.has(holder)

  chainState(id: string): Contract.StoredBlocker['state'] {
    const state = this.latest(id)?.state
    if (!state) return 'missing'
    return isFinished(state) ? (state as Contract.ChainState) : 'running'
  }

  dependents(chainId: string): Job[] {
    return this.jobs.filter((job) => job.state !== 'completed' && blockersOf(job).includes(chainId))
  }

  countBlockers(job: Job): Contract.BlockerCounts {
    const states = blockersOf(job).map((id) => this.chainState(id))
    const count = (state: string) => states.filter((one) => one === state).length
    const failed = states.filter(isBad).length
    return job.releasedWith ?? { completed: count('completed'), failed, running: count('running') }
  }

  held({ id, token }: Contract.Claim): Job | undefined {
    return this.jobs.find((job) => job.id === id && job.lease?.token === token)
  }

  enqueue(batch: Contract.JobBatch): Contract.DedupResult | null {
    const { dedup, items, startsChain } = batch
    const key = dedup && this.#keys.get(dedup.key)
    if (key) {
      const holder = this.find(key.holder)
      const waits = holder && !isFinished(holder.state) && holder.state !== 'active'
      if (dedup.replace && waits && holder.notes.size === 0 && !holder.hasSuspended) {
        holder.payload = items[0].payload
        return { outcome: 'replaced', jobId: key.holder }
      }
      if (!dedup.replace || holder || key.chain) {
        return { outcome: dedup.extend && key.timed ? 'extended' : 'skipped', jobId: key.holder }
      }
    }
    if (dedup) {
      const holder = items[0].id
      this.#keyOf.set(holder, dedup)
      this.#keys.set(dedup.key, { holder, timed: dedup.ttlMs !== null, chain: startsChain })
      if (isBrief(dedup.ttlMs)) this.#keys.delete(dedup.key)
    }
    for (const item of items) {
      this.#add(batch, item, startsChain ? item.id : null, 0)
      this.limits.round++
    }
    return dedup && { outcome: 'added', jobId: items[0].id }
  }

  /** In claim order, as far as the contract fixes it. */
  claimable(queues: string[]): Job[] {
    return queues
      .filter((queue) => !this.paused.has(queue))
      .flatMap((queue) =>
        this.jobs
          .filter((job) => job.state === 'pending' && job.batch.queue === queue)
          .sort((a, b) => a.batch.priority - b.batch.priority)
      )
  }

  activate(job: Job, { token, leaseMs, blame }: Contract.ClaimRequest): void {
    job.state = 'active'
    job.touched = true
    job.lease = { token, brief: isBrief(leaseMs), blame: job.lastBlame ? 'none' : blame }
  }

  renew(renewal: Contract.Renewal, leaseMs: number): boolean {
    const job = this.held(renewal)
    const blame = job?.lease!.blame === 'advanced' ? 'advanced' : renewal.blame
    if (job) job.lease = { token: renewal.token, brief: isBrief(leaseMs), blame }
    return job !== undefined
  }

  abandon(token: string): void {
    for (const job of this.jobs) if (job.lease?.token === token) this.#wait(job, true)
  }

  settle(settlement: Contract.Settlement): boolean {
    const { outcome } = settlement
    const job = this.held(settlement)
    if (!job) return false
    if (outcome.type !== 'release' && outcome.type !== 'suspend') job.attempts++
    if (outcome.type !== 'release' || !outcome.unstarted) this.limits.countStart(job)
    if ('error' in outcome && outcome.error) {
      job.errors = [...job.errors, outcome.error.message].slice(-ERROR_HISTORY_LIMIT)
    }

    if (outcome.type === 'complete') {
      job.output = outcome.output
      this.#finish(job, 'completed', outcome.retention)
    } else if (outcome.type === 'fail') {
      this.#finish(job, 'failed', outcome.retention)
    } else if (outcome.type === 'continue') {
      job.state = 'completed'
      job.lease = job.hold = undefined
      this.#add(outcome.next, outcome.next.items[0], job.chainId, job.step + 1)
      if (!outcome.keepStep) this.#remove(job)
    } else if (outcome.type === 'suspend') {
      this.mail.suspend(job, outcome.receiver)
    } else {
      if (outcome.type === 'release' && outcome.wholeKey) this.limits.pause(job)
      job.notDue = isLater(outcome.due)
      job.inLine &&= outcome.due === null
      this.#wait(job, outcome.due === null)
    }
    return true
  }

  change(job: Job | undefined, change: Contract.JobChange): Contract.ChangeOutcome {
    if (!job) return 'missing'
    const allowed = {
      retry: job.state === 'failed' || job.state === 'cancelled',
      runNow: job.state === 'delayed',
      cancel: !isFinished(job.state),
      fail: job.state === 'blocked',
      remove: job.state !== 'active',
    }
    if (!allowed[change.type]) return 'wrong_state'

    if (change.type === 'cancel' || change.type === 'fail') {
      if (job.state === 'active') this.limits.countStart(job)
      if (change.type === 'fail') job.errors.push(change.error.message)
      const state = change.type === 'fail' ? 'failed' : 'cancelled'
      this.#finish(job, state, { ageMs: change.keepMs, count: null })
    } else if (change.type === 'remove') {
      if (this.#isPinned(job)) return 'pinned'
      this.#remove(job)
    } else {
      if (this.#hasBadBlocker(job)) return 'blocker_failed'
      job.notDue = job.inLine = false
      if (change.type === 'retry') this.#revive(job)
      else this.#wait(job)
    }
    return 'done'
  }

  maintain(): Contract.MaintenanceResult['recovered'] {
    const expired = (job: Job) => isBrief(job.retention?.ageMs) && !this.#isPinned(job)
    while (this.jobs.some(expired)) this.#remove(this.jobs.find(expired)!)

    const stalled = this.jobs.filter((job) => job.lease?.brief)
    return stalled.map((job) => {
      const { blame } = job.lease!
      job.stalls += blame === 'none' || blame === 'advanced' ? 0 : 1
      if (blame === 'none') job.lastBlame ??= 'none'
      else job.lastBlame = blame === 'advanced' ? 'none' : blame
      this.limits.countStart(job)
      this.#wait(job, true)
      return { id: job.id, name: job.batch.name, queue: job.batch.queue, stalls: job.stalls, blame }
    })
  }

  #add(
    batch: Contract.JobBatch,
    item: Contract.JobBatch['items'][0],
    chainId: string | null,
    step: number
  ) {
    const notDue = isLater(batch.due)
    const job: Job = {
      ...{ ...item, batch, chainId, step, notDue, inLine: !notDue && !batch.blockers },
      ...{ state: 'pending', attempts: 0, stalls: 0, errors: [], lastBlame: null, output: null },
      ...{ failedByBlocker: false, touched: false, finishOrder: 0, notes: new Map() },
    }
    this.jobs.push(job)
    if (item.key || batch.debounce) job.inLine = false
    if (batch.debounce) return this.limits.debounce(job, (earlier) => this.#remove(earlier))
    if (!this.#hasBadBlocker(job)) return this.#wait(job)
    job.failedByBlocker = true
    this.#finish(job, 'failed', { ageMs: batch.blockers!.keepFailedMs, count: null })
  }

  #wait(job: Job, handedBack = false): void {
    const counts = this.countBlockers(job)
    job.awaitsChains = counts.running > 0
    if (!job.awaitsChains) job.releasedWith = counts
    job.state = job.awaitsChains || job.receiver ? 'blocked' : job.notDue ? 'delayed' : 'pending'
    job.lease = undefined
    if (job.state === 'pending') this.limits.join(job, handedBack)
    else this.limits.leave(job)
  }

  #finish(job: Job, state: Contract.JobState, retention: Contract.Retention): void {
    Object.assign(job, { state, retention, lease: undefined, finishOrder: ++this.#finishes })
    job.receiver = job.debounce = job.awaitsChains = undefined
    this.limits.leave(job)
    if (state !== 'completed' || job.chainId) this.#freeKey(job.chainId ?? job.id)
    if (!retention) return this.#remove(job)

    const { count } = retention
    if (count) {
      this.jobs
        .filter((peer) => peer.state === state && peer.batch.queue === job.batch.queue)
        .filter((peer) => peer.retention?.count?.scope === count.scope)
        .sort((a, b) => b.finishOrder - a.finishOrder)
        .slice(count.limit)
        .forEach((peer) => this.#remove(peer))
    }
    for (const step of job.chainId ? this.dependents(job.chainId) : []) {
      if (!step.awaitsChains) continue
      step.failedByBlocker = this.#hasBadBlocker(step)
      if (step.failedByBlocker) this.#finish(step, 'failed', retention)
      else this.#wait(step)
    }
  }

  #revive(job: Job): void {
    Object.assign(job, { attempts: 0, stalls: 0, lastBlame: null, retention: undefined })
    job.failedByBlocker = false
    this.#wait(job)

    const holder = job.chainId ?? job.id
    const dedup = this.#keyOf.get(holder)
    if (dedup?.ttlMs === null && !this.#keys.has(dedup.key)) {
      this.#keys.set(dedup.key, { holder, timed: false, chain: job.chainId !== null })
    }
    for (const step of this.dependents(holder)) {
      if (step.failedByBlocker && job.chainId && !this.#hasBadBlocker(step)) this.#revive(step)
    }
  }

  #remove(job: Job): void {
    const wholeChain = this.#isLatestStep(job)
    this.jobs = this.jobs.filter(
      (one) => one !== job && !(wholeChain && one.chainId === job.chainId)
    )
    if (wholeChain || !job.chainId) this.#freeKey(job.chainId ?? job.id, wholeChain)
  }

  #freeKey(holder: string, evenIfTimed = false): void {
    for (const [name, key] of this.#keys) {
      if (key.holder === holder && (evenIfTimed || !key.timed)) this.#keys.delete(name)
    }
  }

  #isLatestStep = (job: Job) => job.chainId !== null && this.latest(job.chainId) === job
  #isPinned = (job: Job) => this.#isLatestStep(job) && this.dependents(job.chainId!).length > 0
  #hasBadBlocker = (job: Job) => !job.batch.blockers?.settled && this.countBlockers(job).failed > 0
}
