import type { Logger } from '@adonisjs/core/logger'

import { readEntry } from './rows.ts'
import { Sweeper } from './sweeper.ts'
import { formatDuration } from '../support/duration.ts'
import { E_STORE_UNAVAILABLE } from '../stores/errors.ts'
import { reasonOf, safeError } from '../support/safe_error.ts'
import { EVERY_LANE, RECEIPT_LIFE_MS, SIGHTING_LIFE_MS } from '../stores/contract/outbox.ts'
import type * as Contract from '../stores/contract/outbox.ts'

export const PAGE = 1000
const RETRY_REFUSED_MS = 60_000
const LONGEST_REASON = 1000

/** After its row has gone. That of a duplicate chain also tells the steps that name it whom to wait for. */
const KEEP_RECEIPT_MS = 5 * SIGHTING_LIFE_MS
const KEEP_ALIAS_MS = 86_400_000

export type Parcel = Contract.Delivery & Pick<Contract.OutboxRow, 'name' | 'error'>

/** Takes rows from the table to the inbox. Every call rejects at the first outage. */
export class Courier {
  readonly sweeper: Sweeper
  #table: Contract.OutboxTable
  #inbox: Contract.Inbox
  #logger: Logger
  #closed = false

  /** By lane, the run under way and the one that later callers share. */
  #runs = new Map<string, { current: Promise<void>; next?: Promise<void> }>()

  constructor(table: Contract.OutboxTable, inbox: Contract.Inbox, logger: Logger) {
    this.sweeper = new Sweeper(table, inbox, logger)
    this.#table = table
    this.#inbox = inbox
    this.#logger = logger
  }

  /** Calls that are still under way leave the database alone, or they would open it again. */
  close(): void {
    this.#closed = true
  }

  /** Resolves once every row that the lane held at the call has been delivered or refused. */
  emptyLane(lane: string): Promise<void> {
    const run = this.#runs.get(lane)
    if (run) {
      const again = () => this.emptyLane(lane)
      return (run.next ??= run.current.then(again, again))
    }
    const current = this.#emptyLane(lane).finally(() => this.#runs.delete(lane))
    this.#runs.set(lane, { current })
    return current
  }

  /** `emptyLane` for a running job that a full store holds up. */
  emptyLaneInReserve(lane: string): Promise<void> {
    return this.#emptyLane(lane, true)
  }

  /** Delivers the rows that `read` gives, and returns whether there may be more. */
  async deliverPage(
    read: () => Promise<Contract.OutboxRow[]>,
    inReserve = false
  ): Promise<boolean> {
    return (await this.#deliverPage(read, inReserve)) > 0
  }

  /** Tries the refused rows after this `seq`. Returns the one to go on from, or 0 after the last. */
  retryPage(afterSeq: number): Promise<number> {
    return this.#deliverPage(() => this.#table.readRefused(PAGE, afterSeq), false)
  }

  /** Returns the `seq` that it reached if there may be more, or else 0. */
  async #deliverPage(read: () => Promise<Contract.OutboxRow[]>, inReserve: boolean) {
    this.#refuseIfClosed()
    const seenAt = performance.now()
    const rows = await read()
    const readAt = performance.now()

    let parcels: Parcel[] = []
    let more = rows.length === PAGE
    let reached = 0
    for (const row of rows) {
      // Many long bodies can take longer than a sighting lasts.
      if (reached > 0 && performance.now() - readAt > SIGHTING_LIFE_MS / 3) {
        more = true
        break
      }
      reached = row.seq
      if (this.sweeper.has(row.id)) continue
      this.#refuseIfClosed()
      const body = row.body ?? (await this.#table.readBody(row.id))
      const entry = body !== null && (await this.#open(row, body))
      if (!entry) continue

      parcels.push({ ...row, entry, seenAt, writtenAt: readAt - row.ageMs })

      // Long bodies are not kept in memory together.
      if (row.body !== null) continue
      await this.deliver(parcels, inReserve)
      parcels = []
    }
    await this.deliver(parcels, inReserve)

    // Pages are read from the front, since a cursor would pass over a row that commits late.
    if (more) await this.sweeper.sweep()
    return more ? reached : 0
  }

  /** In order. A parcel that is refused has no receipt in the result. */
  async deliver(parcels: Parcel[], inReserve = false): Promise<Map<string, Contract.Receipt>> {
    const receipts = new Map<string, Contract.Receipt>()
    for (const group of this.#inbox.group(parcels))
      await this.#deliverGroup(group, receipts, inReserve)
    return receipts
  }

  /** A blocker that turned out to be a duplicate stands for the chain that held its key. */
  async #resolveBlockers(entry: Contract.OutboxEntry): Promise<void> {
    const blockers = 'batch' in entry && entry.batch.blockers
    if (!blockers) return
    const receipts = await this.#inbox.receipts(blockers.chainIds)
    blockers.chainIds = blockers.chainIds.map((id) => receipts.get(id)?.jobId ?? id)
  }

  async #emptyLane(lane: string, inReserve = false): Promise<void> {
    const read = async () => {
      const rows = await this.#table.read(PAGE, lane)
      if (lane === EVERY_LANE || !rows.some((row) => row.lane === EVERY_LANE)) return rows

      // Such a row has to follow those of other lanes.
      return this.#table.read(PAGE, (lane = EVERY_LANE))
    }
    while (await this.deliverPage(read, inReserve));
  }

  async #deliverGroup(
    group: Parcel[],
    receipts: Map<string, Contract.Receipt>,
    inReserve: boolean
  ): Promise<void> {
    let answers: Contract.Receipt[]
    try {
      await this.#resolveBlockers(group[0].entry)
      answers = await this.#inbox.deliver(group, inReserve)
    } catch (error) {
      if (!this.#inbox.isRefusal(error)) throw error
      if (group.length === 1) return this.#setAside(group[0], error)
      for (const parcel of group) await this.#deliverGroup([parcel], receipts, inReserve)
      return
    }

    this.#refuseIfClosed()
    group.forEach(({ id, name, entry, writtenAt }, index) => {
      receipts.set(id, answers[index])
      const isAlias = 'batch' in entry && entry.batch.startsChain && answers[index].jobId !== id
      this.sweeper.add(id, isAlias ? KEEP_ALIAS_MS : KEEP_RECEIPT_MS)
      if (performance.now() - writtenAt < RECEIPT_LIFE_MS) return
      const message = `Sent a row that lay in the outbox for over ${formatDuration(RECEIPT_LIFE_MS)}. If it was also sent that long ago, this is a second copy`
      this.#logger.warn({ rowId: id, jobName: name }, message)
    })
  }

  async #open(row: Contract.OutboxRow, body: string): Promise<Contract.OutboxEntry | void> {
    try {
      return readEntry(body)
    } catch (error) {
      await this.#setAside(row, error)
    }
  }

  async #setAside(row: Pick<Parcel, 'id' | 'name' | 'error'>, error: unknown): Promise<void> {
    this.#refuseIfClosed()
    const reason = reasonOf(error).slice(0, LONGEST_REASON).toWellFormed().replaceAll('\0', '')
    await this.#table.refuse(row.id, reason, RETRY_REFUSED_MS)
    if (reason === row.error) return
    this.#logger.error(
      { err: safeError(error), rowId: row.id, jobName: row.name },
      'A row of the outbox was refused. It is kept, and workers try it again every minute'
    )
  }

  #refuseIfClosed(): void {
    if (this.#closed) throw new E_STORE_UNAVAILABLE(['outbox', 'the app has shut its queue down'])
  }
}
