import * as keys from './keys.ts'
import * as durable from './durable.ts'
import * as leases from './leases.ts'
import * as listing from './listing.ts'
import * as lookups from './lookups.ts'
import * as tallies from './tallies.ts'
import * as workers from './workers.ts'
import * as schedules from './schedules.ts'
import { flag, joinFields } from './fields.ts'
import {
  GET_PAYLOADS,
  HAS_WORK,
  NOW,
  RAISE_FORMAT,
  REMOVE_SCHEDULE,
  REMOVE_WORKER,
  SET_PAUSED,
} from './scripts.ts'
import { Dispatcher } from './enqueue.ts'
import { exchange } from './exchange.ts'
import { applyChange } from './changes.ts'
import { checkServer } from './check_server.ts'
import { SignalHub } from '../../notifiers/signal_hub.ts'
import { ScriptRunner, type Integer } from './script_runner.ts'
import { RedisNotifier } from '../../notifiers/redis_notifier.ts'
import { RedisLink, type RedisConnectionSource } from './redis_link.ts'
import { LegacyFinder } from './upgrade/legacy_finder.ts'
import { upgrade } from './upgrade/upgrade.ts'
import type * as Contract from '../contract/main.ts'
import { RedisInbox } from './inbox.ts'

export interface RedisStoreOptions {
  connection: RedisConnectionSource
  logger: Contract.StoreLogger

  /** Keeps this store's jobs apart from others on the connection, and on a cluster picks its slot. */
  namespace?: string
}

export class RedisStore implements Contract.JobStore {
  readonly notifies = true
  readonly transactions = null
  readonly smallestBatch = 5
  readonly usualPrefetch = 200
  readonly inbox: RedisInbox

  #link: RedisLink
  #notifier: RedisNotifier
  #signals: SignalHub
  #runner: ScriptRunner
  #dispatcher: Dispatcher
  #legacy: LegacyFinder
  #logger: Contract.StoreLogger

  #wakeUp = (queue: string): string => {
    const message = this.#signals.takeTurn('queue', queue)
    return message ? joinFields([this.#notifier.channel, message]) : ''
  }

  constructor({ connection, logger, namespace }: RedisStoreOptions) {
    const name = namespace ? `queue:${encodeURIComponent(namespace)}` : 'queue'
    this.#logger = logger
    this.#link = new RedisLink(connection)
    this.#notifier = new RedisNotifier(this.#link, `{${name}}`, logger)
    this.#signals = new SignalHub(this.#notifier, logger)
    this.#runner = new ScriptRunner(this.#link, `{${name}}:`, this.#signals, logger)
    this.#dispatcher = new Dispatcher(this.#runner, this.#wakeUp)
    this.inbox = new RedisInbox(this.#runner)
    this.#legacy = new LegacyFinder(this.#link, this.#runner, logger)
  }

  async check() {
    await checkServer(this.#link, this.#runner.baseKey, this.#logger)
    await this.#legacy.check()
  }

  async upgrade(onProgress: (progress: Contract.UpgradeProgress) => void) {
    await checkServer(this.#link, this.#runner.baseKey, this.#logger)
    const progress = await upgrade(this.#runner, this.#legacy, this.#logger, onProgress)
    const { result } = await this.#runner.write<Integer>(RAISE_FORMAT)
    return Number(result) === 1 ? { ...progress, raisedFormat: true as const } : progress
  }

  /** The notifier closes the link, after the last signals. */
  close() {
    this.#dispatcher.flush()
    return this.#signals.close()
  }

  async now() {
    return Number(await this.#runner.read<Integer>(NOW))
  }

  subscribe(listener: Contract.SignalListener) {
    return this.#signals.subscribe(listener)
  }

  enqueue(batch: Contract.JobBatch) {
    return this.#dispatcher.enqueue(batch)
  }

  exchange(settlements: Contract.Settlement[], request: Contract.ClaimRequest | null) {
    return exchange(this.#runner, this.#logger, settlements, request)
  }

  abandon(request: Contract.ClaimRequest) {
    return leases.abandon(this.#runner, request)
  }

  renew(renewals: Contract.Renewal[], leaseMs: number) {
    return leases.renew(this.#runner, renewals, leaseMs)
  }

  countStarts(claims: Contract.Claim[]) {
    return keys.countStarts(this.#runner, claims)
  }

  setLimits(limits: Contract.KnownLimits) {
    return keys.setLimits(this.#runner, limits)
  }

  getAwaitedKey(jobId: string) {
    return keys.getAwaitedKey(this.#runner, jobId)
  }

  listKeys(query: Contract.KeyQuery) {
    return keys.listKeys(this.#runner, query)
  }

  saveNotes(claim: Contract.Claim, notes: Contract.Note[], advances = true) {
    return durable.saveNotes(this.#runner, claim, notes, advances)
  }

  getNotes(jobId: string) {
    return durable.getNotes(this.#runner, jobId)
  }

  send(message: Contract.Message) {
    return durable.send(this.#runner, message)
  }

  receive(claim: Contract.Claim, receiver: Contract.Receiver) {
    return durable.receive(this.#runner, claim, receiver)
  }

  getAwaitedMessage(jobId: string) {
    return durable.getAwaitedMessage(this.#runner, jobId)
  }

  async hasWork(queues: string[]) {
    return Number(await this.#runner.read<Integer>(HAS_WORK, queues)) === 1
  }

  async maintain() {
    await this.#legacy.watch()
    return leases.maintain(this.#runner)
  }

  getJob(id: string) {
    return lookups.getJob(this.#runner, id)
  }

  getChain(id: string) {
    return lookups.getChain(this.#runner, id)
  }

  getChainSummaries(ids: string[]) {
    return lookups.getChainSummaries(this.#runner, ids)
  }

  getPayloads(ids: string[]) {
    return this.#runner.read<(string | null)[]>(GET_PAYLOADS, ids)
  }

  getSteps(chainId: string, range: Contract.Range) {
    return lookups.getSteps(this.#runner, chainId, range)
  }

  getBlockers(jobId: string, range: Contract.Range, withOutput: boolean) {
    return lookups.getBlockers(this.#runner, jobId, range, withOutput)
  }

  countBlockers(jobId: string) {
    return lookups.countBlockers(this.#runner, jobId)
  }

  getDependents(chainId: string, limit: number) {
    return lookups.getDependents(this.#runner, chainId, limit)
  }

  changeJobs(ids: string[], change: Contract.JobChange) {
    return applyChange(this.#runner, 'job', ids, change)
  }

  changeChain(id: string, change: Contract.JobChange) {
    return applyChange(this.#runner, 'chain', [id], change)
  }

  listJobs(query: Contract.JobQuery) {
    return listing.listJobs(this.#runner, query)
  }

  countJobs() {
    return listing.countJobs(this.#runner)
  }

  async setPaused(queue: string, paused: boolean) {
    await this.#runner.write(SET_PAUSED, [queue, flag(paused)])
  }

  heartbeat(report: Contract.WorkerReport, ttlMs: number, activity: Contract.QueueActivity[]) {
    return workers.heartbeat(this.#runner, report, ttlMs, activity)
  }

  async removeWorker(id: string) {
    await this.#runner.write(REMOVE_WORKER, [id])
  }

  listWorkers() {
    return workers.listWorkers(this.#runner)
  }

  listActivity(since: number) {
    return workers.listActivity(this.#runner, since)
  }

  addTallies(added: Contract.Tally[]) {
    return tallies.addTallies(this.#runner, added)
  }

  getTallies(periods: Contract.Period[], name?: string) {
    return tallies.getTallies(this.#runner, periods, name)
  }

  getSchedule(id: string) {
    return schedules.getSchedule(this.#runner, id)
  }

  listSchedules() {
    return schedules.listSchedules(this.#runner)
  }

  dueSchedules(limit: number) {
    return schedules.dueSchedules(this.#runner, limit)
  }

  saveSchedule(
    schedule: Contract.StoredSchedule,
    expected: string | null,
    run?: Contract.JobBatch
  ) {
    return schedules.saveSchedule(this.#runner, schedule, expected, run)
  }

  async removeSchedule(id: string) {
    const { result } = await this.#runner.write<Integer>(REMOVE_SCHEDULE, [id])
    return Number(result) === 1
  }
}
