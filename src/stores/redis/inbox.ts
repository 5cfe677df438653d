import { FEATURES, featureOf, usesKeys } from '../features.ts'
import { encodeBatch } from './encoding.ts'
import { encodeMessage } from './durable.ts'
import { SEPARATOR } from './record_format.ts'
import { isReply, unavailable } from './redis_link.ts'
import { hasCode } from '../../support/errors.ts'
import { messageBytes, splitIntoParts, storedBytes } from './batch_size.ts'
import { inGroups } from './fields.ts'
import type { DedupOutcome, JobBatch } from '../contract/main.ts'
import type { Argument, Integer, ScriptRunner } from './script_runner.ts'
import { RECEIPT_LIFE_MS, SIGHTING_LIFE_MS } from '../contract/outbox.ts'
import type { Delivery, Inbox, OutboxEntry, Receipt } from '../contract/outbox.ts'
import * as scripts from './scripts.ts'

/** A group takes Redis a few milliseconds, and is no large request. A plain job is one unit of work. */
const GROUP_WORK = 1000
const GROUP_CHARACTERS = 200_000
const IDS_PER_CALL = 1000

const CLOCK_TRUSTED_MS = 30_000
const QUICK_READING_MS = 250
const SLOWEST_READING_MS = 10_000

/** Like an outage, these would meet any row. */
const NOT_THE_ROWS_FAULT = ['E_STORE_FORMAT_TOO_NEW', 'E_UNKNOWN_LAYOUT']

export class RedisInbox implements Inbox {
  #runner: ScriptRunner

  /** The server's clock minus `performance.now()`. It errs high, so that no delay ends early. */
  #clock?: { offset: Promise<number>; readAt: number }

  constructor(runner: ScriptRunner) {
    this.#runner = runner
  }

  async check(entry: OutboxEntry): Promise<void> {
    const feature = 'batch' in entry ? featureOf(entry.batch) : FEATURES.messages
    if (feature) await this.#runner.requireFormat(feature)
  }

  split(batch: JobBatch): JobBatch[] {
    return splitIntoParts(batch).map((items) => ({ ...batch, items }))
  }

  group<One extends Delivery>(deliveries: One[]): One[][] {
    const groups: One[][] = []
    let [work, characters] = [Infinity, 0]
    for (const delivery of deliveries) {
      const cost = costOf(delivery.entry)
      work += cost.work
      characters += cost.characters
      if (work > GROUP_WORK || characters > GROUP_CHARACTERS) {
        groups.push([])
        ;({ work, characters } = cost)
      }
      groups.at(-1)!.push(delivery)
    }
    return groups
  }

  async deliver(group: Delivery[], inReserve = false): Promise<Receipt[]> {
    const runner = this.#runner
    try {
      const offset = await this.#clockOffset()
      const seenAt = Math.min(...group.map((delivery) => delivery.seenAt))
      const args: Argument[] = [Math.floor(seenAt + offset + SIGHTING_LIFE_MS), RECEIPT_LIFE_MS]
      args.push(inReserve ? group.reduce((sum, { entry }) => sum + bytesOf(entry), 0) : '')
      for (const { id, entry, writtenAt } of group) {
        await this.check(entry)
        if ('batch' in entry && usesKeys(entry.batch)) await runner.catchUp()
        if ('batch' in entry)
          args.push(id, Math.ceil(writtenAt + offset), ...encodeBatch(entry.batch))
        else args.push(id, '', ...encodeMessage(entry.message))
      }
      const script = inReserve ? scripts.DELIVER_IN_RESERVE : scripts.DELIVER_ROWS
      for (;;) {
        const { result, unfinished } = await runner.write<string[]>(script, args)
        if (unfinished) await runner.finishTasks()
        if (result.length === group.length)
          return result.map((text, index) => toReceipt(group[index].id, text))
      }
    } catch (error) {
      // The next server may have another clock.
      this.#clock = undefined
      throw error
    }
  }

  isRefusal(error: unknown): boolean {
    if (NOT_THE_ROWS_FAULT.some((code) => hasCode(error, code))) return false
    if (!hasCode(error, 'E_STORE_UNAVAILABLE')) return true

    // The script started, and stopped at a key or a value that it cannot use.
    const { cause } = error as Error
    const inScript = /\blua\/\S+\.lua:\d+/.test((cause as Error | undefined)?.message ?? '')
    return inScript && (isReply(cause, 'WRONGTYPE') || isReply(cause, 'ERR'))
  }

  async receipts(ids: string[]): Promise<Map<string, Receipt>> {
    const receipts = new Map<string, Receipt>()
    for (const some of inGroups(ids, IDS_PER_CALL)) {
      const texts = await this.#runner.read<(string | null)[]>(scripts.GET_DELIVERED, some)
      for (const [index, text] of texts.entries()) {
        if (text !== null) receipts.set(some[index], toReceipt(some[index], text))
      }
    }
    return receipts
  }

  async release(ids: string[], keepMs: number): Promise<void> {
    for (const some of inGroups(ids, IDS_PER_CALL)) {
      await this.#runner.write(scripts.RELEASE_DELIVERED, [keepMs, ...some])
    }
  }

  async takeTurn(owner: string, ms: number): Promise<boolean> {
    const { result } = await this.#runner.write<Integer>(scripts.TAKE_RELAY_TURN, [owner, ms])
    return Number(result) === 1
  }

  #clockOffset(): Promise<number> {
    const now = performance.now()
    if (!this.#clock || now - this.#clock.readAt > CLOCK_TRUSTED_MS) {
      this.#clock = { offset: this.#readOffset(), readAt: now }
    }
    return this.#clock.offset
  }

  /** A slow first reading has probably waited for the connection. */
  async #readOffset(): Promise<number> {
    for (const limitMs of [QUICK_READING_MS, SLOWEST_READING_MS]) {
      const askedAt = performance.now()
      const now = Number(await this.#runner.read<Integer>(scripts.NOW))
      if (performance.now() - askedAt <= limitMs) return now + 1 - askedAt
    }
    throw unavailable(new Error('its clock could not be read in time'))
  }
}

function costOf(entry: OutboxEntry): { work: number; characters: number } {
  if ('message' in entry) return { work: 10, characters: entry.message.payload.length }
  const { items, meta, blockers, debounce } = entry.batch
  return {
    work: blockers ? Infinity : 4 + items.length * (debounce || items[0].key ? 10 : 2),
    characters: items.reduce((sum, { payload }) => sum + payload.length, meta?.length ?? 0),
  }
}

function bytesOf(entry: OutboxEntry): number {
  return 'batch' in entry ? storedBytes(entry.batch) : messageBytes(entry.message)
}

function toReceipt(id: string, text: string): Receipt {
  const [outcome, jobId] = text === '' ? ['added', id] : text.split(SEPARATOR)
  return { outcome: outcome as DedupOutcome, jobId }
}
