import { setTimeout as sleep } from 'node:timers/promises'

const POLLED_MS = 1000

/** What an attempt returns when another transaction has the row. */
export const BUSY = Symbol('busy')

/**
 * Takes a lock without joining the server's line for it, where a transaction can be made the victim
 * of a deadlock or be handed a lock that it no longer wants. After a second it does join, since the
 * server can only end a true deadlock, or apply a time limit, for those that it sees waiting.
 */
export async function pollThenWait<Result>(
  attempt: (lock: 'skip' | 'wait') => Promise<Result | typeof BUSY>
): Promise<Result> {
  const until = performance.now() + POLLED_MS
  for (let tries = 1; ; tries++) {
    const result = await attempt(performance.now() < until ? 'skip' : 'wait')
    if (result !== BUSY) return result
    await sleep(Math.random() * Math.min(20, 2 ** tries))
  }
}
