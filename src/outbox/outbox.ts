import { randomUUID } from 'node:crypto'
import type { Logger } from '@adonisjs/core/logger'

import { toRow } from './rows.ts'
import { laneOfKeys, laneToFollow } from './lanes.ts'
import { untraced } from '../support/untraced.ts'
import { OutageLog } from '../support/outage_log.ts'
import { resolvesWithin } from '../support/timers.ts'
import { hasCode, show } from '../support/errors.ts'
import { Courier, PAGE, type Parcel } from './courier.ts'
import { E_UNSUPPORTED_FEATURE } from '../stores/errors.ts'
import { isStoreFull } from '../stores/store_full.ts'
import type { Transaction } from '../stores/contract/main.ts'
import { afterCommitTogether } from '../support/after_commit.ts'
import { EVERY_LANE, NO_LANE } from '../stores/contract/outbox.ts'
import type * as Contract from '../stores/contract/outbox.ts'

/** The most that `commit()` waits for the send, and that a closing app waits for those under way. */
const COMMIT_WAITS_MS = 1000
const CLOSE_WAITS_MS = 2000

/** A younger row is most likely being sent by the process that wrote it. */
const LEFT_AFTER_MS = 500
const TURN_MS = 3000

export interface Listener {
  /** Called after the commit; for an entry with dedup, only if this process learns that it was added. */
  stored(): void

  /** Called once at most, and only if this process learns of it. */
  arrived?(receipt: Contract.Receipt): void
}

/** One dispatch or message, in as many rows as it takes. */
interface Consignment {
  parcels: Omit<Parcel, 'seenAt'>[]
  listener: Listener
  hasArrived: boolean
}

export interface OutboxOptions {
  table: Contract.OutboxTable
  inbox: Contract.Inbox
  logger: Logger

  /** The targets that the app's config relays from this table. */
  knownTargets: string[]
}

/** Lets a store that cannot join the app's transactions take part in them, through a table that can. */
export class Outbox {
  #options: OutboxOptions
  #courier: Courier
  #outage: OutageLog
  #id = randomUUID()
  #sending = new Set<Promise<void>>()

  /** While sends are late or failing, commits do not wait for them. */
  #isLagging = false

  /** Once any refused row is due, all are tried, in order. This is how far that has come. */
  #retriedUpTo = 0

  constructor(options: OutboxOptions) {
    this.#options = options
    this.#courier = new Courier(options.table, options.inbox, options.logger)
    this.#outage = new OutageLog(options.logger, 'send jobs from its outbox, where they are safe')
  }

  checkTransaction({ connectionName }: Transaction): void {
    const expected = this.#options.table.connectionName
    if (connectionName === expected) return
    throw new E_UNSUPPORTED_FEATURE([
      `a transaction on the connection ${show(connectionName)} with this adapter`,
      `its outbox is on ${show(expected)}, and cannot commit with another. Open the transaction there, or use an adapter whose outbox is on ${show(connectionName)}`,
    ])
  }

  /**
   * Writes the entry in the transaction, and sends it after the commit. Returns a function for after
   * the commit, which sends it unless it is known to have arrived, and rejects if it cannot.
   */
  async write(
    entry: Contract.OutboxEntry,
    trx: Transaction,
    listener: Listener
  ): Promise<() => Promise<void>> {
    const { table, inbox } = this.#options

    if (!this.#isLagging) await this.#refuseEarly(entry)

    // A job's dispatch is safe here, so it needs no reserve in a full store.
    const entries =
      'batch' in entry
        ? inbox.split({ ...entry.batch, fromJob: undefined }).map((batch) => ({ batch }))
        : [{ message: { ...entry.message, fromJob: undefined } }]
    const rows = entries.map(toRow)
    await table.write(rows, trx)

    const writtenAt = performance.now()
    const parcels = rows.map(({ id, name }, index) => {
      return { id, name, entry: entries[index], writtenAt, error: null }
    })
    const consignment = { parcels, listener, hasArrived: false }
    afterCommitTogether(trx, this.#committed, consignment)
    return async () => {
      if (!consignment.hasArrived) await this.#sendInOrder([consignment], EVERY_LANE)
    }
  }

  /** Before an entry goes straight to the store: sends the earlier rows of its keys. */
  async makeWayFor(entry: Contract.OutboxEntry): Promise<void> {
    const lane = laneOfKeys(entry)
    if (lane === NO_LANE) return
    try {
      await this.#courier.emptyLane(lane)
    } catch (error) {
      // With no table there are no rows.
      if (hasCode(error, 'E_FEATURE_NEEDS_UPGRADE') || hasCode(error, 'E_STORE_NOT_MIGRATED'))
        return
      const { fromJob } = 'batch' in entry ? entry.batch : entry.message
      if (!fromJob || !isStoreFull(error)) throw error
      await this.#courier.emptyLaneInReserve(lane)
    }
  }

  /** A worker's round: delivers a page of what others have left. Returns whether there may be more. */
  async relay(): Promise<boolean> {
    const { table, inbox } = this.#options
    const { ageMs, retryIsDue } = await table.peek()
    if (!retryIsDue) this.#retriedUpTo = 0
    const hasLeft = ageMs !== null && ageMs >= LEFT_AFTER_MS
    if (!(hasLeft || retryIsDue) || !(await inbox.takeTurn(this.#id, TURN_MS))) return false

    const courier = this.#courier
    if (retryIsDue) this.#retriedUpTo = await courier.retryPage(this.#retriedUpTo)
    const more = hasLeft && (await courier.deliverPage(() => table.read(PAGE)))
    await courier.sweeper.sweep()
    return more || this.#retriedUpTo > 0
  }

  /** Delivers every waiting row, whoever else may be doing so. Returns whether there was one. */
  async relayAll(): Promise<boolean> {
    const { table } = this.#options
    const { ageMs, retryIsDue } = await table.peek()
    if (ageMs === null && !retryIsDue) return false
    for (let seq = 0, more = retryIsDue; more; more = seq > 0) {
      seq = await this.#courier.retryPage(seq)
    }
    while (await this.#courier.deliverPage(() => table.read(PAGE)));
    await this.#courier.sweeper.sweep()
    return true
  }

  summarize(cap: number, listed: number): Promise<Contract.OutboxSummary> {
    const { table, knownTargets } = this.#options
    return table.summarize({ cap, listed, knownTargets })
  }

  discard(id: string): Promise<boolean> {
    return this.#options.table.discard(id)
  }

  /** Resolves when the sends that commits have begun are over, whether or not they succeeded. */
  async idle(): Promise<void> {
    await Promise.all(this.#sending)
  }

  /** What is still unsent by then is left to the workers. */
  async close(): Promise<void> {
    await resolvesWithin(this.idle(), CLOSE_WAITS_MS)
    this.#courier.close()
    await resolvesWithin(this.#courier.sweeper.sweepOrLog(), CLOSE_WAITS_MS)
    await this.#options.table.close()
  }

  /** The caller can still act on a missing upgrade. Any other failure is for the send to meet. */
  async #refuseEarly(entry: Contract.OutboxEntry): Promise<void> {
    const checking = this.#options.inbox.check(entry).catch((error: unknown) => {
      if (hasCode(error, 'E_FEATURE_NEEDS_UPGRADE')) throw error
      this.#isLagging = true
    })
    if (!(await resolvesWithin(checking, COMMIT_WAITS_MS))) this.#isLagging = true
  }

  /** The commit has happened, so this neither throws nor waits long. */
  #committed = async (consignments: Consignment[], committingAt: number): Promise<void> => {
    const sending = untraced(() => this.#send(consignments, committingAt))
      .then(
        () => {
          this.#isLagging = false
          this.#outage.succeeded()
        },
        (error: unknown) => {
          this.#isLagging = true
          this.#outage.failed(error)
        }
      )
      .finally(() => this.#sending.delete(sending))
    this.#sending.add(sending)

    for (const one of consignments) if (!hasDedup(one)) one.listener.stored()
    if (this.#isLagging || (await resolvesWithin(sending, COMMIT_WAITS_MS))) return
    this.#isLagging = true
  }

  async #send(consignments: Consignment[], seenAt: number): Promise<void> {
    const free: Consignment[] = []
    const inLanes: Consignment[] = []
    const lanes = new Set<string>()
    for (const one of consignments) {
      const followed = one.parcels.map(({ entry }) => laneToFollow(entry))
      for (const lane of followed) if (lane !== NO_LANE) lanes.add(lane)
      ;(followed.includes(NO_LANE) ? free : inLanes).push(one)
    }

    const parcels = free.flatMap((one) => one.parcels.map((parcel) => ({ ...parcel, seenAt })))
    tellOfArrivals(free, await this.#courier.deliver(parcels))
    if (lanes.size > 0)
      await this.#sendInOrder(inLanes, lanes.size > 1 ? EVERY_LANE : [...lanes][0])
  }

  /** Whoever delivers them, their receipts say how it went. */
  async #sendInOrder(consignments: Consignment[], lane: string): Promise<void> {
    await this.#courier.emptyLane(lane)
    const ids = consignments.map(({ parcels }) => parcels[0].id)
    tellOfArrivals(consignments, await this.#options.inbox.receipts(ids))
  }
}

function tellOfArrivals(consignments: Consignment[], receipts: Map<string, Contract.Receipt>) {
  for (const one of consignments) {
    const receipt = receipts.get(one.parcels[0].id)
    if (!receipt || one.hasArrived) continue
    one.hasArrived = true
    one.listener.arrived?.(receipt)
    if (hasDedup(one) && receipt.outcome === 'added') one.listener.stored()
  }
}

function hasDedup({ parcels: [{ entry }] }: Consignment): boolean {
  return ('batch' in entry ? entry.batch : entry.message).dedup !== null
}
