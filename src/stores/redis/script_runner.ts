import { randomBytes } from 'node:crypto'

import { ADVANCE_TASKS, DESCRIBE_KEYS, GET_FORMAT, NOW } from './scripts.ts'
import { safeError } from '../../support/safe_error.ts'
import { RECEIPT_SPAN_MS } from './limits.ts'
import { SEPARATOR } from './record_format.ts'
import { checkLayout, type KeysDescription } from './check_layout.ts'
import { isCluster, isReply, type RedisClient, type RedisLink } from './redis_link.ts'
import { evaluate } from './evaluate.ts'
import type { Script, WriteScript } from './script.ts'
import type { SignalHub } from '../../notifiers/signal_hub.ts'
import { E_FEATURE_NEEDS_UPGRADE } from '../errors.ts'
import { FORMAT, type FinishedChain, type StoreLogger } from '../contract/main.ts'

export type Argument = string | number

/** An integer reply, which is text on a connection with `stringNumbers`. */
export type Integer = number | string

export interface Written<Result, Extra = undefined> {
  result: Result
  extra: Extra
  finishedChains: FinishedChain[]

  /** It left tasks for `finishTasks`. */
  unfinished: boolean
}

/** The scripts whose reply tells the app that its jobs are stored. */
const DISPATCHES = new Set([
  'enqueue',
  'enqueue_each',
  'enqueue_plain',
  'enqueue_in_reserve',
  'commit_batch',
  'send',
  'deliver_rows',
])

const CLOCK_TRUSTED_MS = 60_000

/** How long a caller helps with tasks before it leaves them to `maintain`. */
const TASK_HELP_MS = 5000

/** Runs scripts by hash, with what `once` needs, and follows up their effects. */
export class ScriptRunner {
  /** Starts the name of every key, after the connection's prefix. */
  readonly baseKey: string

  /** From `setLimits`, for the scripts that a worker runs. */
  limits = ''
  #hasFormat = false
  #link: RedisLink
  #signals: SignalHub
  #logger: StoreLogger
  #callerId = randomBytes(9).toString('base64url')
  #calls = 0
  #lanes = 0
  #freeLanes: string[] = []

  /** The server's clock minus `performance.now()`. It errs low, so deadlines err early. */
  #clockOffset = 0
  #clockReadAt = Number.NEGATIVE_INFINITY
  #layoutIsOurs = false

  /** Tasks of keyed batches that an outage cut short. */
  #owed = new Set<string>()
  #catchingUp?: Promise<void>
  #reading?: { givesUpAt: number; done: Promise<void> }

  constructor(link: RedisLink, baseKey: string, signals: SignalHub, logger: StoreLogger) {
    this.#link = link
    this.baseKey = baseKey
    this.#signals = signals
    this.#logger = logger
  }

  read<Result>(script: Script, args: Argument[] = []): Promise<Result> {
    return this.#link.send((client) => this.#evaluate(client, script, args) as Promise<Result>)
  }

  /**
   * `ifFull` is run if a full server refuses the script. It counts as the same call, since what was
   * refused may be the second copy of a command that was carried out.
   */
  async write<Result = unknown, Extra = undefined>(
    script: WriteScript,
    args: Argument[] = [],
    ifFull?: { script: WriteScript; args: Argument[] }
  ): Promise<Written<Result, Extra>> {
    const lane = this.#freeLanes.pop() ?? `${this.#callerId}${this.#lanes++}`
    try {
      const [result, effects, extra] = (await this.#link.send((client, givesUpAt) => {
        const call = [lane, String(++this.#calls)]
        const write = () => {
          const writing = this.#evaluateOnce(client, script, args.concat(call), givesUpAt)
          if (!ifFull) return writing
          return writing.catch((error: unknown) => {
            if (!isReply(error, 'OOM')) throw error
            return this.#evaluateOnce(client, ifFull.script, ifFull.args.concat(call), givesUpAt)
          })
        }
        return DISPATCHES.has(script.name)
          ? this.#link.replicate(client, write, givesUpAt)
          : write()
      })) as [Result, string[], Extra]
      const written = { result, extra, finishedChains: [], unfinished: false }
      for (const effect of effects) this.#followUp(effect, written)
      return written
    } finally {
      this.#freeLanes.push(lane)
    }
  }

  /** Whether the data is in the newest format. Until that is stored, this asks each time. */
  async hasFormat(): Promise<boolean> {
    if (this.#hasFormat) return true
    const [format, isStored] = await this.read<Integer[]>(GET_FORMAT)
    if (Number(format) < FORMAT) return false
    this.#hasFormat ||= Number(isStored) === 1
    return true
  }

  /** Whether `requireFormat` and `catchUp` have nothing to do. */
  get isUpToDate(): boolean {
    return this.#hasFormat && this.#owed.size === 0
  }

  async requireFormat(feature: string): Promise<void> {
    if (!this.#hasFormat && !(await this.hasFormat())) throw new E_FEATURE_NEEDS_UPGRADE([feature])
  }

  /**
   * Carries on the tasks that a write left, `first` to its end. That write is committed, so a
   * failure here is not its caller's: `maintain` does the rest, or `catchUp` if `isKeyed`.
   */
  async finishTasks(first: string = '', isKeyed = false): Promise<FinishedChain[]> {
    const finishedChains: FinishedChain[] = []
    const until = performance.now() + TASK_HELP_MS
    try {
      for (let more = true; more;) {
        const slice = await this.write<Integer>(ADVANCE_TASKS, [first])
        finishedChains.push(...slice.finishedChains)
        more = Number(slice.result) === 1 || (slice.unfinished && performance.now() < until)
      }
    } catch (error) {
      if (isKeyed) this.#owed.add(first)
      this.#logger.warn(
        { err: safeError(error) },
        'A change to the queue was cut short; a worker will finish it'
      )
    }
    return finishedChains
  }

  /** Before a keyed job is stored: stores the rest of the batches that it must not overtake. */
  catchUp(): Promise<void> | undefined {
    if (this.#owed.size > 0) {
      this.#catchingUp ??= this.#finishOwed().finally(() => (this.#catchingUp = undefined))
    }
    return this.#catchingUp
  }

  async #finishOwed(): Promise<void> {
    for (const task of this.#owed) {
      for (let more = true; more;) {
        const { result } = await this.write<Integer>(ADVANCE_TASKS, [task])
        more = Number(result) === 1
      }
      this.#owed.delete(task)
    }
  }

  #followUp(effect: string, written: Written<unknown, unknown>): void {
    if (effect === 'unfinished') return void (written.unfinished = true)
    const [type, key, state, name] = effect.split(SEPARATOR)
    if (state) written.finishedChains.push({ id: key, name, state } as FinishedChain)
    this.#signals.send(type as Parameters<SignalHub['send']>[0], key)
  }

  async #evaluateOnce(client: RedisClient, script: Script, args: Argument[], givesUpAt: number) {
    for (let attempt = 1; ; attempt++) {
      if (performance.now() - this.#clockReadAt > CLOCK_TRUSTED_MS)
        await this.#readClock(client, givesUpAt)
      try {
        const deadline = Math.floor(givesUpAt + this.#clockOffset)
        const span = Math.floor(deadline / RECEIPT_SPAN_MS)
        return await this.#evaluate(client, script, args.concat(deadline, span))
      } catch (error) {
        // Late by the server's clock but not by ours: it has jumped, or this is another server.
        if (!isReply(error, 'LATE') || attempt > 1 || performance.now() >= givesUpAt) throw error
        this.#clockReadAt = Number.NEGATIVE_INFINITY
      }
    }
  }

  /** Calls made together share one reading, and so keep their order. */
  #readClock(client: RedisClient, givesUpAt: number): Promise<void> {
    if (this.#reading && performance.now() < this.#reading.givesUpAt) return this.#reading.done
    const done = this.#serverTime(client)
      .then((now) => {
        this.#clockReadAt = performance.now()
        this.#clockOffset = now - this.#clockReadAt
      })
      .finally(() => (this.#reading = undefined))
    this.#reading = { givesUpAt, done }
    return done
  }

  /** The first reading comes before any write, so it also makes sure that the keys are ours. */
  async #serverTime(client: RedisClient): Promise<number> {
    if (this.#layoutIsOurs) return Number(await this.#evaluate(client, NOW, []))
    const now = checkLayout((await this.#evaluate(client, DESCRIBE_KEYS, [])) as KeysDescription)
    this.#layoutIsOurs = true
    return now
  }

  #evaluate(client: RedisClient, script: Script, args: Argument[]): Promise<unknown> {
    // While a slot is being moved, a cluster refuses a command that names two keys it cannot find.
    // With one, the script would run on whichever part of the data a node holds.
    const send = (on: RedisClient) => {
      const keys = isCluster(on) ? [this.baseKey, `${this.baseKey}-`] : [this.baseKey]
      return evaluate(on, script, keys, args, DISPATCHES.has(script.name))
    }
    return this.#link.carry(client, { key: this.baseKey, args, send })
  }
}
