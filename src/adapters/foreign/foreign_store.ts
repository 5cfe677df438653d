import type { Adapter } from '@boringnode/queue/types'

import { unsupported } from './refusal.ts'
import { Translator } from './translator.ts'
import { delayOf } from '../../jobs/dispatch/announce.ts'
import { ForeignClaims } from './foreign_claims.ts'
import { ForeignSchedules } from './foreign_schedules.ts'
import type * as Contract from '../../stores/contract/main.ts'

export interface AdapterKind {
  /** It runs each job as it is pushed, and stores nothing. */
  runsJobs: boolean
  inMemory: boolean
}

const refuse = (feature: string) => (): Promise<never> => Promise.reject(unsupported(feature))
const doNothing = async (): Promise<void> => {}

/** As much of the store contract as a plain `Adapter` can answer, on this process's clock. */
export class ForeignStore implements Contract.JobStore {
  /** An adapter has no cheap check for work, so its workers poll every `idleDelay` and no more. */
  readonly notifies = true
  readonly transactions = null
  readonly claimsSingly = true

  #adapter: Adapter
  #kind: AdapterKind
  #translator: Translator
  #claims: ForeignClaims
  #schedules: ForeignSchedules
  #listeners = new Set<Contract.SignalListener>()

  constructor(adapter: Adapter, kind: AdapterKind) {
    this.#adapter = adapter
    this.#kind = kind
    this.#translator = new Translator(kind.inMemory)
    this.#claims = new ForeignClaims(adapter, this.#translator)
    this.#schedules = new ForeignSchedules(adapter, this.#translator)
  }

  check = doNothing
  heartbeat = doNothing
  removeWorker = doNothing
  addTallies = doNothing
  countStarts = doNothing
  setLimits = async (): Promise<boolean> => false

  /** The manager destroys the adapter. */
  close = doNothing

  getJob = refuse('job lookups')
  listJobs = refuse('job lists')
  countJobs = refuse('job counts')
  changeJobs = refuse('retry, cancel or delete')
  setPaused = refuse('paused queues')
  listWorkers = refuse('the list of workers')
  listActivity = refuse('throughput figures')
  getTallies = refuse('figures by job name')
  getPayloads = refuse('job lists')
  getChain = refuse('chains')
  getChainSummaries = refuse('chains')
  getSteps = refuse('chains')
  getBlockers = refuse('chains')
  countBlockers = refuse('chains')
  getDependents = refuse('chains')
  changeChain = refuse('chains')
  getAwaitedKey = refuse('limits by key')
  listKeys = refuse('limits by key')
  saveNotes = refuse('checkpoints or keepLogs')
  getNotes = refuse('checkpoints')
  send = refuse('messages')
  receive = refuse('checkpoints or messages')
  getAwaitedMessage = refuse('messages')

  /** The adapter's data stays in the adapter's own format. */
  async upgrade(): Promise<Contract.UpgradeProgress> {
    return { jobs: 0, schedules: 0 }
  }

  async now(): Promise<number> {
    return Date.now()
  }

  /** Hears this process only. */
  async subscribe(listener: Contract.SignalListener): Promise<() => void> {
    this.#listeners.add(listener)
    return () => void this.#listeners.delete(listener)
  }

  async enqueue(batch: Contract.JobBatch): Promise<Contract.DedupResult | null> {
    if (batch.startsChain) throw unsupported('chains')
    if (batch.debounce) throw unsupported('debounce()')
    if (batch.items[0].key) throw unsupported('limits by key')
    const { queue } = batch
    const jobs = this.#translator.toJobs(batch)
    const delayMs = batch.due ? delayOf(batch.due) : 0

    const results: (Contract.DedupResult | void)[] = []
    if (delayMs > 0) {
      for (const job of jobs) results.push(await this.#adapter.pushLaterOn(queue, job, delayMs))
    } else if (jobs.length === 1) {
      results.push(await this.#adapter.pushOn(queue, jobs[0]))
    } else {
      await this.#adapter.pushManyOn(queue, jobs)
    }
    for (const listener of this.#listeners) listener({ type: 'queue', key: queue })
    return (batch.dedup && results[0]) || null
  }

  async exchange(
    settlements: Contract.Settlement[],
    request: Contract.ClaimRequest | null
  ): Promise<Contract.ExchangeResult> {
    const applied: boolean[] = []
    for (const settlement of settlements) applied.push(await this.#claims.settle(settlement))
    const jobs = request && !this.#kind.runsJobs ? await this.#claims.claim(request) : []
    const sweep = request?.sweep ? { nextDueInMs: null, paused: [] } : null
    return { applied, finishedChains: [], jobs, sweep }
  }

  abandon(request: Contract.ClaimRequest): Promise<void> {
    return this.#claims.abandon(request)
  }

  renew(renewals: Contract.Renewal[], leaseMs: number): Promise<Contract.RenewResult> {
    return this.#claims.renew(renewals, leaseMs)
  }

  async hasWork(queues: string[]): Promise<boolean> {
    for (const queue of queues) if ((await this.#adapter.sizeOf(queue)) > 0) return true
    return false
  }

  async maintain(): Promise<Contract.MaintenanceResult> {
    this.#claims.recoverSoon()
    return { recovered: [], more: false }
  }

  getSchedule(id: string): Promise<Contract.StoredSchedule | null> {
    return this.#schedules.get(id)
  }

  listSchedules(): Promise<Contract.StoredSchedule[]> {
    return this.#schedules.list()
  }

  dueSchedules(limit: number): Promise<Contract.DueSchedules> {
    return this.#schedules.claimDue(limit)
  }

  async saveSchedule(
    schedule: Contract.StoredSchedule,
    expected: string | null,
    run?: Contract.JobBatch
  ): Promise<boolean> {
    if (this.#kind.runsJobs) throw unsupported('schedules')
    if (!(await this.#schedules.save(schedule, expected))) return false
    if (run) await this.enqueue(run)
    return true
  }

  removeSchedule(id: string): Promise<boolean> {
    return this.#schedules.remove(id)
  }
}
