import assert from 'node:assert/strict'

import { waitFor } from '../../support/wait.ts'
import type * as Contract from '../../../src/stores/contract/main.ts'
import type { BatchOptions, Held } from './builders.ts'
import { batch, complete, idsOf, messageKey, receiver, request, settlement } from './builders.ts'

let queuesMade = 0

/** Shorthand for the calls that tests make on a store. */
export class Client {
  constructor(readonly store: Contract.JobStore) {}

  async addMany(size: number, options: BatchOptions = {}): Promise<string[]> {
    const jobs = batch({ size, ...options })
    await this.store.enqueue(jobs)
    return idsOf(jobs.items)
  }

  async add(options: BatchOptions = {}): Promise<string> {
    const [id] = await this.addMany(1, options)
    return id
  }

  /** Starts a chain on a queue of its own, so that `run` can pick it out. */
  start(options: BatchOptions = {}): Promise<string> {
    return this.add({ name: 'First', queue: `own-${++queuesMade}`, startsChain: true, ...options })
  }

  async claim(options: Partial<Contract.ClaimRequest> = {}): Promise<Held[]> {
    const claim = request(options)
    const { jobs } = await this.store.exchange([], claim)
    return jobs.map((job) => ({ ...job, token: claim.token }))
  }

  async claimIds(options: Partial<Contract.ClaimRequest> = {}): Promise<string[]> {
    return idsOf(await this.claim(options))
  }

  /** Claims a job that is next in its queue. */
  async hold(id: string, options: Partial<Contract.ClaimRequest> = {}): Promise<Held> {
    const { queue } = await this.job(id)
    const [job] = await this.claim({ queues: [queue], limit: 1, ...options })
    assert.equal(job?.id, id, 'the job is next in its queue')
    return job
  }

  async settle(jobs: Held | Held[], outcome: Contract.Outcome): Promise<Contract.SettleResult> {
    const settlements = [jobs].flat().map((job) => settlement(job, outcome))
    const { applied, finishedChains } = await this.store.exchange(settlements, null)
    return { applied, finishedChains }
  }

  /** Claims and settles a job. Resolves with the chains that this finished. */
  async run(id: string, outcome: Contract.Outcome): Promise<Contract.FinishedChain[]> {
    const { applied, finishedChains } = await this.settle(await this.hold(id), outcome)
    assert.deepEqual(applied, [true])
    return finishedChains
  }

  async change(id: string, change: Contract.JobChange): Promise<Contract.ChangeOutcome> {
    const { outcomes } = await this.store.changeJobs([id], change)
    return outcomes[0]
  }

  async job(id: string): Promise<Contract.StoredJob> {
    const job = await this.store.getJob(id)
    assert.ok(job, `job ${id} exists`)
    return job
  }

  async states(...ids: string[]): Promise<(Contract.JobState | 'gone')[]> {
    const jobs = await Promise.all(ids.map((id) => this.store.getJob(id)))
    return jobs.map((job) => job?.state ?? 'gone')
  }

  async chainStates(...ids: string[]): Promise<(Contract.ChainState | 'gone')[]> {
    const chains = await Promise.all(ids.map((id) => this.store.getChain(id)))
    return chains.map((chain) => chain?.state ?? 'gone')
  }

  async notes(id: string): Promise<Record<string, string>> {
    const notes = await this.store.getNotes(id)
    return Object.fromEntries(notes.map(({ name, value }) => [name, value]))
  }

  /** Takes the unread messages of a key, through a job that it then removes. */
  async unread(key = messageKey()): Promise<string[]> {
    const held = await this.hold(await this.add({ queue: `own-${++queuesMade}` }))
    const payloads: string[] = []
    for (;;) {
      const result = await this.store.receive(held, receiver({ key, note: `n${payloads.length}` }))
      if (result.status !== 'answered') break
      payloads.push(result.value)
    }
    await this.settle(held, complete(null))
    return payloads
  }

  /** Sweeps as a worker does, and claims nothing. */
  async sweep(): Promise<void> {
    await this.claim({ queues: ['no-jobs'] })
  }

  /** The counts of one queue that are not zero. */
  async counts(name = 'default'): Promise<Partial<Contract.QueueCounts['counts']>> {
    const queues = await this.store.countJobs({ cap: null })
    const counts = queues.find(({ queue }) => queue === name)?.counts ?? {}
    return Object.fromEntries(Object.entries(counts).filter(([, count]) => count !== 0))
  }

  /** Follows the cursors to the end. */
  async list(state: Contract.JobState, query: Partial<Contract.JobQuery> = {}): Promise<string[]> {
    const page = await this.store.listJobs({ queue: 'default', state, limit: 100, ...query })
    const rest = page.cursor ? await this.list(state, { ...query, cursor: page.cursor }) : []
    return [...page.items.map(({ job }) => job.id), ...rest]
  }

  /** Waits until more than `ms` have passed on the store's clock, and resolves with its time. */
  async pass(ms = 1): Promise<number> {
    const until = (await this.store.now()) + ms
    return waitFor(async () => {
      const now = await this.store.now()
      return now > until && now
    }, `${ms} ms to pass`)
  }

  async maintain(): Promise<Contract.MaintenanceResult['recovered']> {
    const { recovered, more, repairedKeys } = await this.store.maintain()
    assert.ok(!repairedKeys, 'no key needed repair')
    return more ? [...recovered, ...(await this.maintain())] : recovered
  }

  /** Lets every lease and retention of 1 ms run out, and maintains. */
  async expire(): Promise<Contract.MaintenanceResult['recovered']> {
    await this.pass()
    return this.maintain()
  }
}
