import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'

import type { Mistakes } from './mistakes.ts'
import { scopeStorage } from './scope.ts'
import type { DurableHost } from './host.ts'
import { answerNoteName } from './note_format.ts'
import { E_INVALID_CHECKPOINT } from './errors.ts'
import { untraced } from '../support/untraced.ts'
import { isStoreFull } from '../stores/store_full.ts'
import { isOutage } from '../support/errors.ts'
import { safeError, someCause } from '../support/safe_error.ts'
import type { Note, Receiver, Transaction } from '../stores/contract/main.ts'

/** Every attempt reads them all. */
const MOST_NOTES = 10_000
const MOST_BYTES = 16 * 1024 * 1024

const LONGEST_PAUSE_MS = 1000
const TURN_EVERY_MS = 10

/** No message has this key, so a receive of it changes nothing. */
const PROBE_KEY = { id: 'probe', scope: 'probe', label: '' }

/** A job's notes as one attempt reads and writes them. */
export class JobNotes {
  #host: DurableHost
  #mistakes: Mistakes
  #loading?: Promise<void>

  /** Undefined for a name that is about to be used. */
  #values = new Map<string, string | undefined>()
  #bytes = 0
  #turnedAt = performance.now()

  constructor(host: DurableHost, mistakes: Mistakes) {
    this.#host = host
    this.#mistakes = mistakes
  }

  /** The note's value, if it has one. If not, rejects unless the job could store one. */
  async open(name: string): Promise<string | undefined> {
    await (this.#loading ??= this.#load())
    if (this.#values.has(name)) return this.#values.get(name)
    if (this.#values.size >= MOST_NOTES) {
      const most = MOST_NOTES.toLocaleString('en')
      this.#refuse(
        `has over ${most} checkpoints and receives. Use one checkpoint with a cursor for a loop, or go on in another job`
      )
    }
    this.#checkRoom(0)
    this.#values.set(name, undefined)
  }

  async save(note: Note): Promise<void> {
    const { backend, claim } = this.#host
    this.#checkRoom(this.#growth(note))
    const held = await this.#patiently(() => backend.store.saveNotes(claim, [note]))
    await this.#saved(note, held)
  }

  /** It is not sent again after an outage, since it may have committed. */
  async saveWith(work: (trx: Transaction) => Promise<Note>): Promise<void> {
    let note!: Note
    const held = await this.#host.commit(async (trx) => {
      note = await work(trx)
      this.#checkRoom(this.#growth(note))
      return [note]
    })
    await this.#saved(note, held)
  }

  /** Undefined if the job has to wait. */
  async receive(receiver: Receiver): Promise<string | undefined> {
    const { backend, claim } = this.#host
    const result = await this.#patiently(() => backend.store.receive(claim, receiver))
    if (result.status === 'stale') throw await this.#host.lose()
    if (result.status === 'empty') return undefined
    this.#remember({ name: receiver.note, value: result.value })
    return result.value
  }

  async #saved(note: Note, held: boolean): Promise<void> {
    if (!held) throw await this.#host.lose()
    this.#remember(note)

    // SQLite and memory answer with no turn of the event loop, so a loop would hear no signal.
    if (performance.now() - this.#turnedAt < TURN_EVERY_MS) return
    await nextTurn()
    this.#turnedAt = performance.now()
  }

  async #load(): Promise<void> {
    const { backend, job, holdsNotes } = this.#host
    if (job.hasNotes) {
      const notes = await this.#patiently(() => backend.store.getNotes(job.id))
      for (const note of notes) this.#remember(note)
    } else if (!holdsNotes) {
      // A store that cannot keep a result must say so before the work is done.
      await this.receive({ key: PROBE_KEY, note: answerNoteName(PROBE_KEY, 0), timeoutMs: null })
    }
  }

  /** Giving up in an outage would spend a retry, and do finished work again. */
  async #patiently<Result>(call: () => Promise<Result>): Promise<Result> {
    const host = this.#host
    for (let tries = 0; ; tries++) {
      const aborted = host.abortReason()
      if (aborted) throw aborted
      try {
        return await untraced(call)
      } catch (error) {
        if (!isOutage(error) || someCause(error, isStoreFull)) throw error
        if (host.hasTransactionAround(scopeStorage.getStore())) {
          const problem = `could not reach its store while its own transaction was open, and cannot wait for it there. Call checkpoint(), advance() and receive() outside it, or use checkpoint.transaction()`
          throw new E_INVALID_CHECKPOINT([host.job.name, problem], { cause: error })
        }
        if (tries === 0) {
          const details = { err: safeError(error), jobName: host.job.name, jobId: host.job.id }
          host.runtime.logger.warn(details, 'A checkpoint or a receive is waiting for its store')
        }
      }
      await sleep(Math.min(LONGEST_PAUSE_MS, 50 * 2 ** tries))
    }
  }

  #growth({ name, value }: Note): number {
    return Buffer.byteLength(value) - Buffer.byteLength(this.#values.get(name) ?? '')
  }

  #remember(note: Note): void {
    this.#bytes += this.#growth(note)
    this.#values.set(note.name, note.value)
  }

  #checkRoom(bytes: number): void {
    if (this.#bytes + bytes <= MOST_BYTES) return
    this.#refuse(
      `has over ${MOST_BYTES / 1024 / 1024} MB of checkpoints and messages. Keep large values elsewhere, and pass their ids`
    )
  }

  #refuse(problemAndFix: string): never {
    throw this.#mistakes.add(new E_INVALID_CHECKPOINT([this.#host.job.name, problemAndFix]))
  }
}
