import { settle } from './settle.ts'
import { send } from './messages.ts'
import * as claims from './claims.ts'
import { enqueue } from './enqueue.ts'
import * as queries from './queries.ts'
import { setLimits } from './keys.ts'
import { changeJob } from './changes.ts'
import { TallyTable } from './tally_table.ts'
import { WorkerTable } from './worker_table.ts'
import { ScheduleTable } from './schedule_table.ts'
import type * as Contract from '../contract/main.ts'
import { Operation, Tables } from './operation.ts'
import { storedChainOf, storedJobOf } from './records.ts'
import { SignalHub } from '../../notifiers/signal_hub.ts'
import { recoverLeases, removeExpired } from './maintain.ts'

export interface MemoryStoreOptions {
  logger: Contract.StoreLogger

  /** Epoch milliseconds. The store holds no timers, so this may jump ahead. */
  clock?: () => number
}

/** Keeps jobs in this process, for the sync driver and for tests. */
export class MemoryStore implements Contract.JobStore {
  readonly notifies = true
  readonly transactions = null

  protected tables = new Tables()
  #workers = new WorkerTable()
  #tallies = new TallyTable()
  protected schedules = new ScheduleTable()
  #signals: SignalHub
  #clock: () => number

  constructor({ logger, clock = () => Date.now() }: MemoryStoreOptions) {
    this.#signals = new SignalHub(null, logger)
    this.#clock = clock
  }

  /** Nothing here outlives the process, so there is no other format to meet. */
  async check(): Promise<void> {}

  async upgrade(): Promise<Contract.UpgradeProgress> {
    return { jobs: 0, schedules: 0 }
  }

  close(): Promise<void> {
    return this.#signals.close()
  }

  async now(): Promise<number> {
    return this.#clock()
  }

  subscribe(listener: Contract.SignalListener): Promise<() => void> {
    return this.#signals.subscribe(listener)
  }

  enqueue(batch: Contract.JobBatch): Promise<Contract.DedupResult | null> {
    return this.#run((op) => enqueue(op, batch))
  }

  exchange(
    settlements: Contract.Settlement[],
    request: Contract.ClaimRequest | null
  ): Promise<Contract.ExchangeResult> {
    return this.#run((op) => ({
      applied: settlements.map((settlement) => settle(op, settlement)),
      finishedChains: op.finishedChains,
      jobs: request ? claims.claim(op, request) : [],
      sweep: request?.sweep ? claims.sweepReport(op, request.queues) : null,
    }))
  }

  /** Beyond the contract: the sync driver runs the very jobs that a caller dispatched. */
  claimById(
    ids: string[],
    terms: claims.ClaimTerms,
    early = false
  ): Promise<Contract.ClaimedJob[]> {
    return this.#run((op) => claims.claimById(op, ids, terms, early))
  }

  abandon(request: Contract.ClaimRequest): Promise<void> {
    return this.#run((op) => claims.abandon(op, request))
  }

  renew(renewals: Contract.Renewal[], leaseMs: number): Promise<Contract.RenewResult> {
    return this.#run((op) => claims.renew(op, renewals, leaseMs))
  }

  countStarts(started: Contract.Claim[]): Promise<void> {
    return this.#run((op) => claims.countStarts(op, started))
  }

  async setLimits(limits: Contract.KnownLimits): Promise<boolean> {
    await this.#run((op) => setLimits(op, limits))
    return true
  }

  saveNotes(claim: Contract.Claim, notes: Contract.Note[], advances = true): Promise<boolean> {
    return this.#run((op) => claims.saveNotes(op, claim, notes, advances))
  }

  async getNotes(jobId: string): Promise<Contract.Note[]> {
    return queries.getNotes(this.tables, jobId)
  }

  send(message: Contract.Message): Promise<boolean> {
    return this.#run((op) => send(op, message))
  }

  receive(claim: Contract.Claim, receiver: Contract.Receiver): Promise<Contract.ReceiveResult> {
    return this.#run((op) => claims.receive(op, claim, receiver))
  }

  async getAwaitedMessage(jobId: string): Promise<Contract.AwaitedMessage | null> {
    return this.tables.messages.awaitedBy(this.tables.jobs.byId.get(jobId))
  }

  async getAwaitedKey(jobId: string): Promise<Contract.KeyStatus | null> {
    const { jobs, limitKeys } = this.tables
    return limitKeys.awaitedBy(jobs.byId.get(jobId), this.#clock())
  }

  async listKeys(query: Contract.KeyQuery): Promise<Contract.KeyPage> {
    return this.tables.limitKeys.page(query, this.#clock())
  }

  hasWork(queues: string[]): Promise<boolean> {
    return this.#run((op) => claims.hasWork(op, queues))
  }

  maintain(): Promise<Contract.MaintenanceResult> {
    return this.#run((op) => {
      removeExpired(op)
      this.#workers.prune(op.now)
      this.#tallies.prune(op.now)
      return { recovered: recoverLeases(op), more: false }
    })
  }

  async getJob(id: string): Promise<Contract.StoredJob | null> {
    const job = this.tables.jobs.byId.get(id)
    return job ? storedJobOf(job) : null
  }

  async getChain(id: string): Promise<Contract.StoredChain | null> {
    const chain = this.tables.chains.get(id)
    return chain ? storedChainOf(chain) : null
  }

  async getChainSummaries(ids: string[]): Promise<Contract.ChainSummary[]> {
    return queries.getChainSummaries(this.tables, ids)
  }

  async getPayloads(ids: string[]): Promise<(string | null)[]> {
    return queries.getPayloads(this.tables, ids)
  }

  async getSteps(chainId: string, range: Contract.Range): Promise<Contract.JobSummary[]> {
    return queries.getSteps(this.tables, chainId, range)
  }

  async getBlockers(
    jobId: string,
    range: Contract.Range,
    withOutput: boolean
  ): Promise<Contract.StoredBlocker[]> {
    return queries.getBlockers(this.tables, jobId, range, withOutput)
  }

  async countBlockers(jobId: string): Promise<Contract.BlockerCounts | null> {
    return queries.countBlockers(this.tables, jobId)
  }

  async getDependents(chainId: string, limit: number): Promise<Contract.JobSummary[]> {
    return queries.getDependents(this.tables, chainId, limit)
  }

  changeJobs(ids: string[], change: Contract.JobChange): Promise<Contract.ChangeResult> {
    return this.#run((op) => ({
      outcomes: ids.map((id) => changeJob(op, id, change)),
      finishedChains: op.finishedChains,
    }))
  }

  async changeChain(id: string, change: Contract.JobChange): Promise<Contract.ChangeResult> {
    const chain = this.tables.chains.get(id)
    if (!chain) return { outcomes: ['missing'], finishedChains: [] }
    return this.changeJobs([chain.currentJobId], change)
  }

  async listJobs(query: Contract.JobQuery): Promise<Contract.JobPage> {
    return queries.listJobs(this.tables, query)
  }

  countJobs(_options: { cap: number | null }): Promise<Contract.QueueCounts[]> {
    return this.#run(queries.countJobs)
  }

  setPaused(queue: string, paused: boolean): Promise<void> {
    return this.#run((op) => {
      op.tables.jobs.paused[paused ? 'add' : 'delete'](queue)
      op.signal('queue', queue)
    })
  }

  async heartbeat(
    report: Contract.WorkerReport,
    ttlMs: number,
    activity: Contract.QueueActivity[]
  ): Promise<void> {
    this.#workers.heartbeat(report, ttlMs, activity, this.#clock())
  }

  async removeWorker(id: string): Promise<void> {
    this.#workers.remove(id)
  }

  async listWorkers(): Promise<Contract.LiveWorker[]> {
    return this.#workers.live(this.#clock())
  }

  async listActivity(since: number): Promise<Contract.MinuteActivity[]> {
    return this.#workers.activitySince(since)
  }

  async addTallies(tallies: Contract.Tally[]): Promise<void> {
    this.#tallies.add(tallies, this.#clock())
  }

  async getTallies(periods: Contract.Period[], name?: string): Promise<Contract.Tally[][]> {
    return periods.map((period) => this.#tallies.of(period, name))
  }

  async getSchedule(id: string): Promise<Contract.StoredSchedule | null> {
    return this.schedules.get(id)
  }

  async listSchedules(): Promise<Contract.StoredSchedule[]> {
    return this.schedules.list()
  }

  async dueSchedules(limit: number): Promise<Contract.DueSchedules> {
    return this.schedules.due(limit, this.#clock())
  }

  saveSchedule(
    schedule: Contract.StoredSchedule,
    expected: string | null,
    run?: Contract.JobBatch
  ): Promise<boolean> {
    return this.#run((op) => {
      if (!this.schedules.save(schedule, expected)) return false
      if (run) enqueue(op, run)
      else op.signal('schedule', schedule.id)
      return true
    })
  }

  async removeSchedule(id: string): Promise<boolean> {
    return this.schedules.remove(id)
  }

  /** Signals wait until `work` is done, since a listener may call straight back into the store. */
  async #run<Result>(work: (op: Operation) => Result): Promise<Result> {
    const op = new Operation(this.tables, this.#clock())
    const result = work(op)
    op.announce(this.#signals)
    return result
  }
}
