import { delayOf } from '../jobs/dispatch/announce.ts'
import { decode } from '../jobs/payloads/codec.ts'
import { Tables } from '../stores/memory/operation.ts'
import { ScheduleTable } from '../stores/memory/schedule_table.ts'
import { MemoryStore } from '../stores/memory/memory_store.ts'
import type * as Contract from '../stores/contract/main.ts'
import type { SentMessage } from './message_assertions.ts'

export interface PushedJob<Payload = unknown> {
  queue: string
  job: {
    id: string
    name: string
    payload: Payload
    attempts: number
    priority?: number
    groupId?: string
    createdAt?: number
  }
  delay?: number
  pushedAt: number
}

export interface ChainSnapshot {
  id: string
  name: string
  status: Contract.ChainState
  steps: string[]
  output: unknown
}

/** A memory store that lists every job that it is given, on a clock that a test can move ahead. */
export class FakeStore extends MemoryStore {
  pushed: PushedJob[] = []
  sent: SentMessage[] = []

  #clock: { aheadMs: number }

  constructor(logger: Contract.StoreLogger) {
    const clock = { aheadMs: 0 }
    super({ logger, clock: () => Date.now() + clock.aheadMs })
    this.#clock = clock
  }

  clear(): void {
    this.pushed = []
    this.sent = []
    this.tables = new Tables()
    this.schedules = new ScheduleTable()
  }

  get skippedMs(): number {
    return this.#clock.aheadMs
  }

  skip(ms: number): void {
    this.#clock.aheadMs += ms
  }

  async enqueue(batch: Contract.JobBatch): Promise<Contract.DedupResult | null> {
    const replaced = batch.debounce && this.tables.limitKeys.byId.get(batch.debounce.id)?.line.first
    if (replaced) this.pushed = this.pushed.filter(({ job }) => job.id !== replaced.id)

    const result = await super.enqueue(batch)
    if (!result || result.outcome === 'added') this.#record(batch)
    if (result?.outcome === 'replaced') {
      const holder = this.pushed.find(({ job }) => job.id === result.jobId)
      if (holder) holder.job.payload = decode(batch.items[0].payload)
    }
    return result
  }

  async send(message: Contract.Message): Promise<boolean> {
    const added = await super.send(message)
    if (added) this.sent.push({ key: message.key, payload: decode(message.payload) })
    return added
  }

  /** For jobs that a test runs itself, which are not ones that the app pushed. */
  async enqueueUnlisted(batch: Contract.JobBatch): Promise<void> {
    await super.enqueue(batch)
  }

  async exchange(
    settlements: Contract.Settlement[],
    request: Contract.ClaimRequest | null
  ): Promise<Contract.ExchangeResult> {
    const result = await super.exchange(settlements, request)
    settlements.forEach(({ outcome }, index) => {
      if (outcome.type === 'continue' && result.applied[index]) this.#record(outcome.next)
    })
    return result
  }

  async saveSchedule(
    schedule: Contract.StoredSchedule,
    expected: string | null,
    run?: Contract.JobBatch
  ): Promise<boolean> {
    const saved = await super.saveSchedule(schedule, expected, run)
    if (saved && run) this.#record(run)
    return saved
  }

  /** These read without a promise, so that an assertion cannot be left unawaited. */
  queueNames(): string[] {
    return [...this.tables.jobs.queues.keys()]
  }

  chains(): ChainSnapshot[] {
    return [...this.tables.chains.values()].map(({ id, name, state, steps, output }) => ({
      id,
      name,
      status: state,
      steps: [...steps.entries()].map(({ value }) => value.name),
      output: output === null ? undefined : decode(output),
    }))
  }

  awaitedKeys(): Contract.KeyName[] {
    return [...this.tables.messages.waiting.values()].map(([first]) => first.key)
  }

  storedSchedules(): Contract.StoredSchedule[] {
    return this.schedules.list()
  }

  #record({ items, name, queue, priority, groupId, due }: Contract.JobBatch): void {
    const pushedAt = Date.now()
    for (const { id, payload } of items) {
      const details = { priority, groupId: groupId ?? undefined, createdAt: pushedAt }
      const job = { id, name, payload: decode(payload), attempts: 0, ...details }
      this.pushed.push({ queue, job, delay: due ? delayOf(due) : undefined, pushedAt })
    }
  }
}
