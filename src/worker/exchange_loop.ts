import { AsyncResource } from 'node:async_hooks'

import { Outgoing, UnsentSettlements } from './unsent_settlements.ts'
import { untraced } from '../support/untraced.ts'
import { hasCode, isOutage } from '../support/errors.ts'
import { startTimer } from '../support/timers.ts'
import type { SettleStatus } from './attempt/types.ts'
import type { OutageLog } from '../support/outage_log.ts'
import type { ClaimRequest, ExchangeResult, JobStore, Settlement } from '../stores/contract/main.ts'

const LONGEST_PAUSE_MS = 2000

/** How often the store may refuse one settlement, for a reason other than being down. */
const MOST_REFUSALS = 3

export interface ExchangeClient<Request> {
  /** Null when there is nothing to claim. */
  nextRequest(): Request | null

  /** How many round trips may be under way. */
  lanes(): number
  received(request: Request | null, result: ExchangeResult): void
  unanswered(request: Request): void

  /** There is nothing to send or claim for now. */
  rested(): void
}

/**
 * A worker's conversation with its store. Each round trip carries all the settlements that have
 * gathered and the claim for the slots that they freed, and is repeated until the store answers.
 * With two lanes, the store works on one round trip while the worker runs the jobs of the other.
 */
export class ExchangeLoop<Request extends ClaimRequest> {
  #store: JobStore
  #client: ExchangeClient<Request>
  #outage: OutageLog
  #unsent = new UnsentSettlements(() => this.poke())
  #unanswered: Request[] = []
  #failures = 0
  #underWay = 0
  #turnIsDue = false
  #closed = false
  #cancelPause?: () => void
  #resting?: PromiseWithResolvers<void>

  /** A round trip serves many jobs, so it runs in the context of none of them. */
  #scope = new AsyncResource('queue.exchange')

  constructor(store: JobStore, client: ExchangeClient<Request>, outage: OutageLog) {
    this.#store = store
    this.#client = client
    this.#outage = outage
  }

  /** Resolves when all that has been handed over is sent. */
  async rest(): Promise<void> {
    const busy =
      this.#underWay > 0 || this.#turnIsDue || this.#cancelPause || this.#unsent.hasPostponed
    if (busy) await (this.#resting ??= Promise.withResolvers()).promise
  }

  settle(settlement: Settlement): Promise<SettleStatus> {
    if (this.#closed) return Promise.resolve('unconfirmed')
    const outgoing = new Outgoing(settlement)
    this.#unsent.add(outgoing)
    this.poke()
    return outgoing.status
  }

  /** Waits a turn of the event loop, so that jobs that end together share a round trip. */
  poke(): void {
    this.#takeTurnOn(afterNewJobsYield)
  }

  /** `poke` without that wait, for when there is nothing worth waiting for. */
  hurry(): void {
    this.#takeTurnOn(queueMicrotask)
  }

  /** Gives up on what is unsent: those leases expire, and the jobs run again. */
  close(): void {
    this.#closed = true
    this.#cancelPause?.()
    for (const outgoing of this.#unsent.takeAll()) outgoing.resolve('unconfirmed')
  }

  #takeTurnOn(schedule: (turn: () => void) => void): void {
    if (this.#turnIsDue || this.#closed || this.#cancelPause) return
    if (this.#underWay >= this.#client.lanes()) return
    this.#turnIsDue = true
    this.#scope.runInAsyncScope(schedule, undefined, this.#turn)
  }

  #turn = (): void => {
    this.#turnIsDue = false
    if (this.#closed || this.#cancelPause) return

    while (this.#underWay < (this.#failures > 0 ? 1 : this.#client.lanes())) {
      const batch = this.#unsent.takeBatch()
      const request = batch[0]?.goesAlone ? null : this.#client.nextRequest()
      const toAbandon = this.#unanswered.splice(0)
      if (batch.length === 0 && !request && toAbandon.length === 0) break
      void this.#send(batch, request, toAbandon)
    }
    if (this.#underWay > 0 || this.#unsent.hasPostponed) return
    this.#resting?.resolve()
    this.#resting = undefined
    this.#client.rested()
  }

  async #send(batch: Outgoing[], request: Request | null, toAbandon: Request[]): Promise<void> {
    const settlements = batch.map(({ settlement }) => settlement)
    let result: ExchangeResult
    this.#underWay++
    try {
      while (toAbandon.length > 0) {
        await untraced(() => this.#store.abandon(toAbandon[0]))
        toAbandon.shift()
      }
      if (request) toAbandon.push(request)
      result = await untraced(() => this.#store.exchange(settlements, request))

      // Replies that come together are handled in turn, or both lanes would wait on the store at once.
      if (this.#turnIsDue) await new Promise<void>(afterNewJobsYield)
    } catch (error) {
      this.#unanswered.push(...toAbandon)
      if (request) this.#client.unanswered(request)
      this.#underWay--
      return this.#failed(batch, error)
    }

    this.#underWay--
    this.#failures = 0
    this.#outage.succeeded()
    batch.forEach(({ resolve, failures }, index) => {
      resolve(result.applied[index] ? 'applied' : failures > 0 ? 'unconfirmed' : 'stale')
    })
    this.#client.received(request, result)
    this.poke()
  }

  #failed(batch: Outgoing[], error: unknown): void {
    // The store is up, and objects to this one settlement.
    const isItsOwnFault = batch[0]?.goesAlone && hasCode(error, 'E_UNSUPPORTED_FEATURE')
    if (!isItsOwnFault) this.#outage.failed(error)

    const refused = !isOutage(error)
    const toResend = batch.filter((outgoing) => {
      outgoing.failures++
      if (refused && ++outgoing.refusals > MOST_REFUSALS) outgoing.reject(error)
      return outgoing.refusals <= MOST_REFUSALS
    })

    // What goes alone may be the cause of its own failure, so the others do not wait behind it.
    const [first] = toResend
    if (first?.isLarge || (first && isItsOwnFault))
      this.#unsent.postpone(first, pauseAfter(first.failures))
    else this.#unsent.putBack(toResend)
    if (this.#closed) return this.close()
    if (isItsOwnFault) return this.poke()

    this.#cancelPause?.()
    this.#cancelPause = startTimer(pauseAfter(this.#failures++), () => {
      this.#cancelPause = undefined
      this.poke()
    })
  }
}

/** Behind the jobs that are starting now and yield once. Otherwise a group splits, and its parts stay apart. */
function afterNewJobsYield(turn: () => void): void {
  process.nextTick(setImmediate, turn)
}

function pauseAfter(failures: number): number {
  return Math.min(25 * 2 ** failures, LONGEST_PAUSE_MS)
}
