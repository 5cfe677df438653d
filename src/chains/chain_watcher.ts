import { untraced } from '../support/untraced.ts'
import { safeError } from '../support/safe_error.ts'
import { isOutage } from '../support/errors.ts'
import { E_CHAIN_REFUSED } from './errors.ts'
import { startTimer } from '../support/timers.ts'
import { OutageLog } from '../support/outage_log.ts'
import type { ChainLocation } from './chain_location.ts'
import { ANY_CHAIN, type JobStore, type Signal } from '../stores/contract/main.ts'
import { isCurrentRuntime, type Runtime } from '../jobs/runtime.ts'
import { describeChain, readEnding, type ChainEnding } from './chain_ending.ts'

/** Few enough that a thousand waiters leave the app most of its connection pool. */
const READS_AT_ONCE = 4

type Listener = (ending: ChainEnding) => void

interface Watched {
  id: string
  name: string
  listeners: Set<Listener>
}

const watchers = new WeakMap<JobStore, ChainWatcher>()

/**
 * Tells waiters when their chains end, with one subscription and one timer for a whole store, and
 * neither while nobody waits. Signals only say when to look, so polling covers for lost ones.
 */
export class ChainWatcher {
  /** Why the latest read failed, if it did. */
  outage: unknown

  #runtime: Runtime
  #store: JobStore
  #log: OutageLog
  #watched = new Map<string, Watched>()
  #toRead = new Set<Watched>()
  #readers = 0
  #readingSince = 0
  #subscription?: Promise<(() => void) | void>
  #cancelPoll?: () => void

  constructor(runtime: Runtime, store: JobStore) {
    this.#runtime = runtime
    this.#store = store
    this.#log = new OutageLog(runtime.logger, 'read the chains that result() is waiting for')
  }

  static of({ runtime, backend: { store } }: ChainLocation): ChainWatcher {
    let watcher = watchers.get(store)
    if (!watcher || watcher.#runtime !== runtime) {
      watcher = new ChainWatcher(runtime, store)
      watchers.set(store, watcher)
    }
    return watcher
  }

  /** The listener may be called again, until the returned function is. */
  watch({ id, name }: ChainLocation, listener: Listener): () => void {
    const watched = this.#watched.get(id) ?? { id, name, listeners: new Set() }
    this.#watched.set(id, watched)
    watched.listeners.add(listener)
    this.#subscription ??= this.#runtime.detached(() => this.#subscribe())
    this.#read([watched])

    return () => {
      if (!watched.listeners.delete(listener) || watched.listeners.size > 0) return
      this.#watched.delete(id)
      if (this.#watched.size === 0) this.#rest()
    }
  }

  async #subscribe(): Promise<(() => void) | void> {
    if (!isCurrentRuntime(this.#runtime)) return
    try {
      const unsubscribe = await untraced(() => this.#store.subscribe((one) => this.#hear(one)))
      this.#read(this.#watched.values())
      return unsubscribe
    } catch (error) {
      this.#runtime.logger.warn(
        { err: safeError(error) },
        'Cannot listen for chains; result() will poll'
      )
    }
  }

  #rest(): void {
    this.#cancelPoll?.()
    this.#cancelPoll = undefined
    void this.#subscription?.then((unsubscribe) => unsubscribe?.())
    this.#subscription = undefined
  }

  #hear(signal: Signal): void {
    if (signal.type !== 'chain' && signal.type !== 'missed') return
    if (signal.type === 'missed' || signal.key === ANY_CHAIN) {
      return this.#read(this.#watched.values())
    }
    const watched = this.#watched.get(signal.key)
    if (watched) this.#read([watched])
  }

  #read(chains: Iterable<Watched>): void {
    for (const watched of chains) this.#toRead.add(watched)
    if (this.#readers === 0) this.#readingSince = performance.now()
    while (this.#readers < READS_AT_ONCE && this.#toRead.size > 0) {
      this.#readers++
      void this.#runtime.detached(() => this.#runReader())
    }
  }

  async #runReader(): Promise<void> {
    for (const watched of this.#toRead) {
      this.#toRead.delete(watched)

      // A waiter that joins during this read may have retried the chain, so it waits for the next.
      const listeners = [...watched.listeners]
      const ending = listeners.length > 0 && (await this.#readOne(watched))
      if (ending) for (const listener of listeners) listener(ending)
    }
    if (--this.#readers === 0) this.#pollLater()
  }

  async #readOne(watched: Watched): Promise<ChainEnding | null> {
    if (!isCurrentRuntime(this.#runtime)) {
      const reason = 'the app has shut its queue down. The chain is unaffected'
      return { error: new E_CHAIN_REFUSED(['wait for', describeChain(watched), reason]) }
    }
    try {
      const ending = await untraced(() => readEnding(this.#store, watched))
      this.outage = undefined
      this.#log.succeeded()
      return ending
    } catch (error) {
      if (!isOutage(error)) return { error: error as Error }
      this.outage = error
      this.#log.failed(error)
      return null
    }
  }

  #pollLater(): void {
    if (this.#cancelPoll || this.#watched.size === 0) return
    const { idleDelayMs, pollIntervalMs } = this.#runtime.settings.worker

    // However many chains are awaited, polling takes at most half of the time.
    const busyMs = this.outage ? 0 : performance.now() - this.#readingSince
    const pauseMs = Math.max(this.#store.notifies ? idleDelayMs : pollIntervalMs, busyMs)
    this.#cancelPoll = startTimer(pauseMs, () => {
      this.#cancelPoll = undefined
      this.#read(this.#watched.values())
    })
  }
}
