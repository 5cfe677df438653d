import { setTimeout } from 'node:timers/promises'

import type { Site, Store } from './site.ts'

const PATIENCE_MS = 4000
const PLAIN = /chaos\.plain/

interface Wire {
  /** What is in the request that commits each kind of write. `dispatch` is any of a producer's. */
  requests: { plain: RegExp; dispatch: RegExp; settle: RegExp; complete?: RegExp }

  /** Whether this reply says that the server has committed. */
  confirms(reply: Buffer): boolean
}

/** Knex ends its COMMIT with a semicolon, and the store does not. */
const SQL_REQUESTS = {
  plain: PLAIN,
  dispatch: /chaos\.plain|COMMIT/,
  settle: /COMMIT(?![T;])/,
  complete: /COMMIT;/,
}

const WIRES: Partial<Record<Store, Wire>> = {
  postgres: {
    requests: SQL_REQUESTS,

    // The command's tag, then ReadyForQuery with no transaction open.
    confirms: (reply) => /(COMMIT|INSERT 0 \d+)\0Z\0{3}.I$/.test(reply.toString('latin1')),
  },
  mysql: {
    requests: SQL_REQUESTS,
    confirms(reply) {
      // An OK packet: two integers of variable length, then flags, the first for an open transaction.
      const skip = (at: number) => at + ({ 252: 3, 253: 4, 254: 9 }[reply[at]] ?? 1)
      return reply[4] === 0 && (reply[skip(skip(5))] & 1) === 0
    },
  },
  redis: {
    requests: { plain: PLAIN, dispatch: /chaos\.(plain|keyed|durable)/, settle: /\r\ndone\r\n/ },
    confirms: (reply) => reply.toString('latin1').startsWith('*'),
  },
}

/** Cuts connections until the reply that is thrown away is one that confirmed a commit. */
export async function loseReply(site: Site, write: keyof Wire['requests']): Promise<boolean> {
  const { requests, confirms } = WIRES[site.driver]!
  const proxy = site.proxies[write === 'plain' || write === 'dispatch' ? 'producer' : 'worker']!
  const givenUp = setTimeout(PATIENCE_MS, null, { ref: false })
  for (;;) {
    const reply = await Promise.race([givenUp, proxy.cutBeforeReply(requests[write])])
    if (reply && confirms(reply)) return true
    if (reply) continue
    await proxy.restore()
    return false
  }
}

/** Most of a producer's commits are of transactions, so a plain dispatch needs a turn of its own. */
export async function loseDispatchReplies(site: Site): Promise<boolean> {
  return (await loseReply(site, 'dispatch')) && loseReply(site, 'plain')
}
