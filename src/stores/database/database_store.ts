import { Change } from './operator.ts'
import { Exchange } from './exchange.ts'
import { upgrade } from './upgrade/main.ts'
import * as lookups from './queries/lookups.ts'
import { abandon } from './operations/leases.ts'
import * as workers from './operations/workers.ts'
import { listJobs } from './queries/list_jobs.ts'
import { countJobs } from './queries/count_jobs.ts'
import { maintain, renewLeases } from './upkeep.ts'
import type * as Contract from '../contract/main.ts'
import type { Runner } from './connections/runner.ts'
import * as schedules from './operations/schedules.ts'
import { QueueFinder } from './queries/by_state.ts'
import { DatabaseTransactions } from './transactions.ts'
import { hasOpened, isDue, surveyQueues } from './queries/survey.ts'
import { checkFormat, checkServer } from './schema/format.ts'
import { Dispatcher } from './dispatcher.ts'
import { countStarts, setLimits } from './keys/upkeep.ts'
import { getAwaitedKey, listKeys } from './keys/status.ts'
import { getNotes } from './durable/notes.ts'
import { NoteSaver } from './durable/note_saver.ts'
import * as messages from './durable/messages.ts'
import { addTallies, getTallies } from './operations/tallies.ts'
import { countBlockers } from './operations/settled_steps.ts'

/** Keeps jobs in the app's database. Each method picks a lane and a mode for its work. */
export class DatabaseStore implements Contract.JobStore {
  readonly transactions: Contract.StoreTransactions
  readonly smallestBatch: number | undefined
  #runner: Runner
  #run: Runner['run']
  #dispatcher: Dispatcher
  #exchange: Exchange
  #noteSaver: NoteSaver
  #hearsOthers: () => boolean
  #queueFinders = new Map<string, QueueFinder>()

  constructor(runner: Runner, hearsOthers: () => boolean) {
    this.transactions = new DatabaseTransactions(runner)

    // Each exchange is a commit, and SQLite does its work on the worker's own thread.
    this.smallestBatch = runner.env.dialect.name === 'SQLite' ? undefined : 20
    this.#runner = runner
    this.#run = runner.run.bind(runner)
    this.#dispatcher = new Dispatcher(runner)
    this.#exchange = new Exchange(runner)
    this.#noteSaver = new NoteSaver(runner)
    this.#hearsOthers = hearsOthers
  }

  get notifies(): boolean {
    return this.#hearsOthers()
  }

  check() {
    return this.#run('read', 'plain', async (session) => {
      await checkServer(session)
      await checkFormat(session)
    })
  }

  upgrade(onProgress: (progress: Contract.UpgradeProgress) => void) {
    return upgrade(this.#runner, onProgress)
  }

  async close() {
    this.#dispatcher.flush()
    await this.#noteSaver.finish()
    return this.#runner.close()
  }

  now() {
    return this.#run('worker', 'plain', (session) => session.now())
  }

  subscribe(listener: Contract.SignalListener) {
    return this.#runner.env.signals.subscribe(listener)
  }

  enqueue(batch: Contract.JobBatch) {
    return this.#dispatcher.enqueue(batch)
  }

  exchange(settlements: Contract.Settlement[], request: Contract.ClaimRequest | null) {
    return this.#runner.apart(() => this.#exchange.run(settlements, request))
  }

  abandon({ token }: Contract.ClaimRequest) {
    return this.#runner.apart(() => this.#run('worker', 'transaction', (on) => abandon(on, token)))
  }

  renew(renewals: Contract.Renewal[], leaseMs: number) {
    return renewLeases(this.#runner, renewals, leaseMs)
  }

  countStarts(claims: Contract.Claim[]) {
    return this.#run('worker', 'transaction', (session) => countStarts(session, claims))
  }

  setLimits(limits: Contract.KnownLimits) {
    return setLimits(this.#runner, limits)
  }

  getAwaitedKey(jobId: string) {
    return this.#run('read', 'scan', (session) => getAwaitedKey(session, jobId))
  }

  listKeys(query: Contract.KeyQuery) {
    return this.#run('read', 'scan', (session) => listKeys(session, query))
  }

  saveNotes(claim: Contract.Claim, notes: Contract.Note[], advances = true) {
    return this.#noteSaver.save({ claim, notes, advances })
  }

  getNotes(jobId: string) {
    return this.#run('worker', 'scan', (session) => getNotes(session, jobId))
  }

  send(message: Contract.Message) {
    return this.#run('dispatch', 'transaction', (session) => messages.send(session, message))
  }

  receive(claim: Contract.Claim, receiver: Contract.Receiver) {
    return this.#runner.apart(() =>
      this.#run('worker', 'transaction', (on) => messages.receive(on, claim, receiver))
    )
  }

  getAwaitedMessage(jobId: string) {
    return this.#run('read', 'plain', (session) => messages.getAwaitedMessage(session, jobId))
  }

  async hasWork(queues: string[]) {
    const survey = await this.#run('worker', 'scan', (on) => surveyQueues(on, queues, true))
    return survey.some(
      (queue) => isDue(queue) || hasOpened(queue) || (queue.pending && !queue.paused)
    )
  }

  waitingQueues(states: Contract.JobState[] = ['pending', 'delayed']) {
    const finder = this.#queueFinders.get(states.join()) ?? new QueueFinder(states)
    this.#queueFinders.set(states.join(), finder)
    return this.#run('worker', 'scan', (session) => finder.list(session))
  }

  maintain() {
    return this.#runner.apart(() => maintain(this.#runner))
  }

  getJob(id: string) {
    return this.#run('read', 'plain', (session) => lookups.getJob(session, id))
  }

  getChain(id: string) {
    return this.#run('read', 'plain', (session) => lookups.getChain(session, id))
  }

  getChainSummaries(ids: string[]) {
    return this.#run('read', 'plain', (session) => lookups.getChainSummaries(session, ids))
  }

  getPayloads(ids: string[]) {
    return this.#run('read', 'plain', (session) => lookups.getPayloads(session, ids))
  }

  getSteps(chainId: string, range: Contract.Range) {
    return this.#run('read', 'scan', (session) => lookups.getSteps(session, chainId, range))
  }

  getBlockers(jobId: string, range: Contract.Range, withOutput: boolean) {
    return this.#run('read', 'plain', (on) => lookups.getBlockers(on, jobId, range, withOutput))
  }

  countBlockers(jobId: string) {
    return this.#run('read', 'plain', (session) => countBlockers(session, jobId))
  }

  getDependents(chainId: string, limit: number) {
    return this.#run('read', 'scan', (session) => lookups.getDependents(session, chainId, limit))
  }

  changeJobs(ids: string[], change: Contract.JobChange) {
    return new Change(this.#runner, change).toJobs(ids)
  }

  changeChain(id: string, change: Contract.JobChange) {
    return new Change(this.#runner, change).toChain(id)
  }

  listJobs(query: Contract.JobQuery) {
    return this.#run('read', 'scan', (session) => listJobs(session, query))
  }

  countJobs({ cap }: { cap: number | null }) {
    return this.#run('read', 'scan', (session) => countJobs(session, cap))
  }

  setPaused(queue: string, paused: boolean) {
    return this.#run('dispatch', 'transaction', (on) => workers.setPaused(on, queue, paused))
  }

  heartbeat(report: Contract.WorkerReport, ttlMs: number, activity: Contract.QueueActivity[]) {
    return this.#run('worker', activity.length > 0 ? 'transaction' : 'plain', (session) => {
      return workers.heartbeat(session, report, ttlMs, activity)
    })
  }

  removeWorker(id: string) {
    return this.#run('worker', 'plain', (session) => session.delete(session.tables.workers, [id]))
  }

  listWorkers() {
    return this.#run('read', 'plain', workers.listWorkers)
  }

  listActivity(since: number) {
    return this.#run('read', 'plain', (session) => workers.listActivity(session, since))
  }

  addTallies(tallies: Contract.Tally[]) {
    return this.#run('worker', 'transaction', (session) => addTallies(session, tallies))
  }

  getTallies(periods: Contract.Period[], name?: string) {
    return this.#run('read', 'scan', (session) => getTallies(session, periods, name))
  }

  getSchedule(id: string) {
    return this.#run('worker', 'plain', (session) => schedules.getSchedule(session, id))
  }

  listSchedules() {
    return this.#run('worker', 'plain', schedules.listSchedules)
  }

  dueSchedules(limit: number) {
    return this.#run('worker', 'plain', (session) => schedules.dueSchedules(session, limit))
  }

  saveSchedule(
    schedule: Contract.StoredSchedule,
    expected: string | null,
    run?: Contract.JobBatch
  ) {
    return this.#run('worker', 'transaction', (session) => {
      return schedules.saveSchedule(session, schedule, expected, run)
    })
  }

  removeSchedule(id: string) {
    return this.#run('worker', 'transaction', (session) => schedules.removeSchedule(session, id))
  }
}
