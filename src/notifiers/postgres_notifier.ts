import type { Client } from 'pg'
import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'

import { ReconnectingNotifier, type Listening } from './reconnecting_notifier.ts'
import type { StoreLogger } from '../stores/contract/main.ts'
import { isBehindPooler, severPostgres } from '../support/postgres_connection.ts'

export interface PostgresAccess {
  /** Opens a connection that nothing else uses. `outdated` aborts when it should be replaced. */
  connect(): Promise<{ driver: object; outdated: AbortSignal; release(): Promise<void> }>

  /** Sends through another connection. */
  notify(channel: string, message: string): Promise<void>
}

const PING_EVERY_MS = 10_000
const REPLY_MS = 5000
const PROBE_MS = 1000

/** Wakes workers through LISTEN and NOTIFY. `channel` must need no quoting. */
export class PostgresNotifier extends ReconnectingNotifier {
  /** Set once a pooler is found to drop notifications, after which this stops listening. */
  isDeaf = false

  #channel: string
  #access: PostgresAccess

  constructor(channel: string, logger: StoreLogger, access: PostgresAccess) {
    super(logger)
    this.#channel = channel
    this.#access = access
  }

  publish(message: string): Promise<void> {
    return this.#access.notify(this.#channel, message)
  }

  protected async listenOnce({ onMessage, onListening, signal }: Listening): Promise<void> {
    const { driver, outdated, release } = await this.#access.connect()
    const client = driver as Client
    const ended = new AbortController()
    client.on('end', () => ended.abort())
    client.on('notification', ({ channel, payload }) => {
      if (channel === this.#channel) onMessage(payload ?? '')
    })
    try {
      const isPooled = await inTime(client, isBehindPooler(client))
      if (isPooled && !(await this.#hearsProbe(client))) return this.#giveUp()
      await inTime(client, client.query(`LISTEN ${this.#channel}`))
      onListening()

      // A peer that vanished sends nothing, which is also what a quiet queue sounds like.
      const over = AbortSignal.any([signal, outdated, ended.signal])
      while (await pause(PING_EVERY_MS, over)) await inTime(client, client.query('SELECT 1'))
      if (!signal.aborted && !outdated.aborted) throw new Error('The connection ended')
    } finally {
      await release()
    }
  }

  #giveUp(): void {
    this.isDeaf = true
    this.stopListening()
    this.logger.warn(
      {},
      'LISTEN does not work through this connection pooler, so queue workers will poll. For instant wake-ups give the database driver a notifier'
    )
  }

  /** A pooler in session mode passes notifications on. One in transaction mode does not. */
  async #hearsProbe(client: Client): Promise<boolean> {
    const probe = `queue_probe_${randomBytes(8).toString('hex')}`
    const heard = new AbortController()
    client.on('notification', ({ channel }) => channel === probe && heard.abort())
    await inTime(client, client.query(`LISTEN ${probe}`))
    await this.#access.notify(probe, '')
    const timedOut = await pause(PROBE_MS, heard.signal)
    await inTime(client, client.query(`UNLISTEN ${probe}`))
    return !timedOut
  }
}

/** False if the signal cut the wait short. */
function pause(ms: number, signal: AbortSignal): Promise<boolean> {
  return sleep(ms, true, { signal }).catch(() => false)
}

/** Dropping the connection is what makes the reply fail. */
async function inTime<Result>(client: Client, reply: Promise<Result>): Promise<Result> {
  const timer = setTimeout(() => severPostgres(client), REPLY_MS)
  try {
    return await reply
  } finally {
    clearTimeout(timer)
  }
}
