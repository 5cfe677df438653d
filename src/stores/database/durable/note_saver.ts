import { saveNotes, type Save } from './notes.ts'
import type { Runner } from '../connections/runner.ts'
import type { Connection } from '../connections/connection.ts'

/** What one shared transaction holds at most. It fits the smallest request limit of any server. */
const MOST_NOTES = 200
const MOST_CHARACTERS = 128 * 1024

/** A transaction that takes longer than this holds back no other, so each fails in its own time. */
const LONGEST_WAIT_MS = 1000

type Waiting = Save & PromiseWithResolvers<boolean>

function charactersOf({ notes }: Save): number {
  return notes.reduce((sum, { name, value }) => sum + name.length + value.length, 0)
}

/**
 * Lets the saves that arrive together, or while one is in flight, share a transaction. That waits for
 * no job's lock, so a busy job delays no other and causes no deadlock. Whatever it does not store is
 * saved alone, and so meets its own wait, answer or error.
 */
export class NoteSaver {
  #runner: Runner
  #waiting: Waiting[] = []

  /** The last group that was sent, while it is in flight. */
  #latest?: Waiting[]
  #unanswered = new Set<Promise<boolean>>()
  #isGathering = false
  #timer?: NodeJS.Timeout

  constructor(runner: Runner) {
    this.#runner = runner
  }

  save(save: Save): Promise<boolean> {
    const isLarge = save.notes.length > MOST_NOTES || charactersOf(save) > MOST_CHARACTERS
    if (isLarge || this.#runner.globalTransaction) return this.#alone(save)

    const waiting = { ...save, ...Promise.withResolvers<boolean>() }
    this.#waiting.push(waiting)
    if (!this.#latest) this.#gather()
    else this.#timer ??= setTimeout(this.#flush, LONGEST_WAIT_MS)
    this.#unanswered.add(waiting.promise)
    return waiting.promise.finally(() => this.#unanswered.delete(waiting.promise))
  }

  /** Before the pools close, or a save that is tried again alone would open them anew. */
  async finish(): Promise<void> {
    this.#flush()
    await Promise.allSettled(this.#unanswered)
  }

  /** Sends all that wait, whatever is in flight. */
  #flush = (): void => {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#isGathering = false
    while (this.#waiting.length > 0) void this.#send(this.#takeGroup())
  }

  /** Lets the jobs that go on together save together. This waits for no I/O. */
  #gather(): void {
    if (!this.#isGathering) process.nextTick(this.#flush)
    this.#isGathering = true
  }

  #takeGroup(): Waiting[] {
    let [notes, characters] = [0, 0]
    const end = this.#waiting.findIndex((save) => {
      notes += save.notes.length
      characters += charactersOf(save)
      return notes > MOST_NOTES || characters > MOST_CHARACTERS
    })
    return this.#waiting.splice(0, end === -1 ? Infinity : end)
  }

  async #send(group: Waiting[]): Promise<void> {
    this.#latest = group
    try {
      const stored = await this.#together(group)
      group.forEach((save, at) => save.resolve(stored[at] || this.#alone(save)))
    } catch (error) {
      for (const { reject } of group) reject(error)
    }
    if (this.#latest !== group) return
    this.#latest = undefined
    this.#gather()
  }

  /** Stores none if the server objects to something. Rejects only with what is true of them all. */
  async #together(group: Save[]): Promise<boolean[]> {
    let reached: Connection | undefined
    try {
      return await this.#runner.run('worker', 'transaction', (session) => {
        reached = session.connection
        return saveNotes(session, group, 'skip')
      })
    } catch (error) {
      if (!reached || reached.isLost || group.length === 1) throw error
      return []
    }
  }

  async #alone(save: Save): Promise<boolean> {
    const runner = this.#runner
    const [held] = await runner.apart(() =>
      runner.run('worker', 'transaction', (session) => saveNotes(session, [save], 'wait'))
    )
    return held
  }
}
