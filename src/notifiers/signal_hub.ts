import { AsyncResource } from 'node:async_hooks'

import { untraced } from '../support/untraced.ts'
import { safeError } from '../support/safe_error.ts'
import type { Notifier } from './contract.ts'
import { ANY_CHAIN } from '../stores/contract/main.ts'
import type { Signal, SignalListener, StoreLogger } from '../stores/contract/main.ts'

const QUIET_MS = 10

/** PostgreSQL refuses a notification of 8,000 bytes. */
const MESSAGE_BYTES = 7000
const SIGNAL_TYPES = new Set(['queue', 'chain', 'cancel', 'schedule'])

/**
 * A message speaks for many dispatches, so it runs in the context of none of them. Nor in that of
 * the hub's creation, which may be the first request to dispatch.
 */
const scope = new AsyncResource('queue.signals')

/**
 * Sends a store's signals through a notifier: the first at once, and those that follow it closely
 * together, so that a burst costs few messages. With no notifier, only this process hears them.
 */
export class SignalHub {
  #notifier: Notifier | null
  #logger: StoreLogger
  #listeners = new Set<SignalListener>()
  #listening?: Promise<void>
  #unsent = new Set<string>()
  #sending?: Promise<void>
  #quietUntil = 0
  #sendTimer?: NodeJS.Timeout
  #failing = false

  constructor(notifier: Notifier | null, logger: StoreLogger) {
    this.#notifier = notifier
    this.#logger = logger
  }

  /** Call once the change is committed. */
  send(type: Exclude<Signal['type'], 'missed'>, key: string): void {
    if (!this.#notifier) return this.#deliver({ type, key })
    this.#unsent.add(`${type} ${key}`)
    if (!this.#isBusy) scope.runInAsyncScope(this.#sendWhenQuietEnds, this)
  }

  /**
   * After a quiet spell, gives the message for a store to send as part of its write, which wakes a
   * worker one round trip sooner. Null: call `send` after the write instead.
   */
  takeTurn(type: Exclude<Signal['type'], 'missed'>, key: string): string | null {
    if (this.#isBusy || performance.now() < this.#quietUntil) return null
    this.#quietUntil = performance.now() + QUIET_MS
    return `${type} ${key}`
  }

  async subscribe(listener: SignalListener): Promise<() => void> {
    this.#listeners.add(listener)
    this.#listening ??= scope.runInAsyncScope(() => untraced(() => this.#listen()))
    await this.#listening
    return () => void this.#listeners.delete(listener)
  }

  async close(): Promise<void> {
    await this.#sending
    clearTimeout(this.#sendTimer)
    this.#sendTimer = undefined
    if (this.#unsent.size > 0) await this.#publish()
    this.#listeners.clear()
    this.#listening = undefined
    await this.#notifier?.close()
  }

  async #listen(): Promise<void> {
    await this.#notifier?.listen(
      (message) => this.#receive(message),
      () => this.#deliver({ type: 'missed' })
    )
  }

  get #isBusy(): boolean {
    return this.#sending !== undefined || this.#sendTimer !== undefined
  }

  #sendWhenQuietEnds(): void {
    const waitMs = this.#quietUntil - performance.now()
    if (waitMs > 0) this.#sendTimer = setTimeout(() => this.#sendUnsent(), Math.ceil(waitMs))
    else this.#sendUnsent()
  }

  #sendUnsent(): void {
    this.#sendTimer = undefined
    this.#sending = this.#publish().then(() => {
      this.#sending = undefined
      this.#quietUntil = performance.now() + QUIET_MS
      if (this.#unsent.size > 0) this.#sendWhenQuietEnds()
    })
  }

  async #publish(): Promise<void> {
    const message = messageOf([...this.#unsent])
    this.#unsent.clear()
    try {
      await untraced(async () => this.#notifier?.publish(message))
      this.#failing = false
    } catch (error) {
      if (!this.#failing) {
        this.#logger.warn(
          { err: safeError(error) },
          'Cannot notify queue workers; they will poll instead'
        )
      }
      this.#failing = true
    }
  }

  #receive(message: string): void {
    for (const line of message.split('\n')) {
      const space = line.indexOf(' ')
      const type = line.slice(0, space)
      const known = space > 0 && SIGNAL_TYPES.has(type)
      this.#deliver(known ? ({ type, key: line.slice(space + 1) } as Signal) : { type: 'missed' })
    }
  }

  #deliver(signal: Signal): void {
    for (const listener of this.#listeners) listener(signal)
  }
}

/** Chains are summed up first, since "missed" sends every worker to its store. */
function messageOf(lines: string[]): string {
  const whole = lines.join('\n')
  if (Buffer.byteLength(whole) <= MESSAGE_BYTES) return whole
  const others = lines.filter((line) => !line.startsWith('chain '))
  const summary = [...others, `chain ${ANY_CHAIN}`].join('\n')
  return Buffer.byteLength(summary) <= MESSAGE_BYTES ? summary : 'missed'
}
