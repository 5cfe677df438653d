import type { Redis } from 'ioredis'
import { setTimeout as sleep } from 'node:timers/promises'

import { copyOf, disconnect, isReply, SINGLE_TRY } from './redis_client.ts'

const ROUND_MS = 100
const ROUND_TIMEOUT_MS = 2000

/** Sentinel takes about a second from promoting one replica to moving the others. */
const REPLICA_AWAITED_MS = 3000
const SETTING_TRUSTED_MS = 60_000

/** Redis gives this field only while `min-replicas-to-write` is in force. */
export const HAS_MIN_REPLICAS = /^min_\w+_good_\w+:/m
const LIVE_REPLICA = /,state=online,.*lag=[0-2]\b/g

/**
 * Holds back a dispatch until the master's replicas have it. A master is not told that Sentinel has
 * promoted one of them, and `min-replicas-to-write` stops it only once the others have left too.
 *
 * WAIT blocks its connection, so it has one of its own, and one round serves all who came before it.
 */
export class ReplicaWait {
  #client?: Redis
  #master?: string
  #expected = 0
  #shortSince?: number
  #offUntil = 0
  #lastRound: Promise<unknown> = Promise.resolve()
  #nextRound?: Promise<string | Error>

  /** `write` is repeated if the connection has changed meanwhile, which must be harmless. */
  async write<Reply>(usual: Redis, write: () => Promise<Reply>, givesUpAt: number): Promise<Reply> {
    for (;;) {
      const reply = await write()
      if (performance.now() < this.#offUntil) return reply

      const { stream } = usual
      const master = addressOf(usual)
      while (!stream.destroyed) {
        const outcome = await this.#joinRound(usual)
        if (outcome === master) return reply
        if (performance.now() + 2 * ROUND_MS > givesUpAt) {
          throw outcome instanceof Error ? outcome : new Error('its master is being replaced')
        }
      }
    }
  }

  close(): void {
    disconnect(this.#client)
    this.#client = undefined
  }

  #joinRound(usual: Redis): Promise<string | Error> {
    this.#nextRound ??= this.#lastRound.then(() => {
      this.#nextRound = undefined
      return this.#round(usual).catch<string | Error>((error: Error) => {
        this.close()
        if (isReply(error, 'NOPERM')) return this.#standDown(usual)
        return sleep(ROUND_MS, error)
      })
    })
    return (this.#lastRound = this.#nextRound)
  }

  /** Resolves with the master whose writes so far are safe, or with why they may not be. */
  async #round(usual: Redis): Promise<string | Error> {
    const options = { ...SINGLE_TRY, failoverDetector: false, commandTimeout: ROUND_TIMEOUT_MS }
    const client = (this.#client ??= copyOf(usual, options) as Redis)
    const asked = this.#expected

    // WAIT covers what this connection has sent to the replicas, and all that went before it.
    const [info, , confirmed] = await Promise.all([
      client.info('replication'),
      client.publish(`${usual.options.keyPrefix ?? ''}{queue}:replicas`, ''),
      client.wait(asked, ROUND_MS).then(Number),
    ])
    const master = addressOf(client)
    if (master !== addressOf(usual)) throw new Error('its master is being replaced')
    if (!HAS_MIN_REPLICAS.test(info)) return this.#standDown(usual)

    const live = info.match(LIVE_REPLICA)?.length ?? 0
    if (this.#isEnough(master, live, confirmed)) return master
    return new Error(`${confirmed} of its ${this.#expected} replicas confirmed a job`)
  }

  /** The master does not insist on replicas, or this user may not ask about them. */
  #standDown(usual: Redis): string {
    this.#offUntil = performance.now() + SETTING_TRUSTED_MS
    return addressOf(usual)
  }

  /** A replica that has gone may have been promoted, so it is missed for a while. */
  #isEnough(master: string, live: number, confirmed: number): boolean {
    const now = performance.now()
    const remembers =
      master === this.#master && now - (this.#shortSince ?? now) < REPLICA_AWAITED_MS
    if (!remembers) this.#shortSince = undefined
    this.#master = master
    this.#expected = Math.max(1, live, remembers ? this.#expected : 0)

    const isEnough = confirmed >= this.#expected
    this.#shortSince = isEnough ? undefined : (this.#shortSince ?? now)
    return isEnough
  }
}

function addressOf({ stream }: Redis): string {
  return `${stream.remoteAddress}:${stream.remotePort}`
}
