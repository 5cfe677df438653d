import { declareSchedule } from '../declare.ts'
import { getStored, readIfSound } from '../records.ts'
import { fingerprintOf, heldAtHome, type Upkeep } from './held.ts'
import { hasExpiredNote, updateNotes, type Notes } from './notes.ts'
import type { StoredSchedule } from '../../stores/contract/main.ts'

/** Time for every running process to have a round. */
const ANSWER_WITHIN_MS = 25_000
const MOST_ROUNDS_BETWEEN_QUESTIONS = 20

interface Stray {
  id: string
  fingerprint: string
  declaredIn: string[]
}

/**
 * The schedules that code declared, but not as this process does. One may belong to other code that
 * runs beside this, as in a deploy, so it is first questioned, and is replaced or pruned only if no
 * process answers for it.
 */
export class Strays {
  #upkeep: Upkeep
  #found: Stray[] = []
  #roundsUntilQuestion = 0
  #questionsAsked = 0

  constructor(upkeep: Upkeep) {
    this.#upkeep = upkeep
  }

  get isEmpty(): boolean {
    return this.#found.length === 0
  }

  findAmong(all: StoredSchedule[]): void {
    this.#found = all.flatMap((stored) => this.#asStray(stored) ?? [])
  }

  /** Those that this kind of process declared before it was restarted. */
  async correctUnasked(): Promise<void> {
    for (const stray of this.#found) {
      if (stray.declaredIn.includes(this.#upkeep.environment)) await this.#correct(stray)
    }
  }

  /** Answers the questions of others, asks its own, and acts on those that nobody answered. */
  async settle(seen: Notes): Promise<void> {
    if (this.isEmpty) this.#questionsAsked = this.#roundsUntilQuestion = 0
    const mayAsk = this.#roundsUntilQuestion-- <= 0
    const open = this.#found.filter(({ fingerprint }) => mayAsk || seen.questioned.has(fingerprint))
    const answers = (seen.questioned.size === 0 ? [] : heldAtHome(this.#upkeep))
      .map(({ checked }) => fingerprintOf(checked.id, checked.terms))
      .filter((fingerprint) => seen.questioned.has(fingerprint))
    if (open.length + answers.length === 0 && !hasExpiredNote(seen)) return

    // Some differences are there to stay, such as a schedule that only the web server declares.
    if (mayAsk && open.length > 0) {
      const rounds = Math.floor(this.#questionsAsked++ / 4)
      this.#roundsUntilQuestion = Math.min(rounds, MOST_ROUNDS_BETWEEN_QUESTIONS)
    }

    const unanswered = await updateNotes(this.#upkeep.home.store, ({ questioned }, now) => {
      for (const fingerprint of answers) questioned.delete(fingerprint)
      return open.filter(({ fingerprint }) => {
        const askedAt = questioned.get(fingerprint) ?? now
        questioned.set(fingerprint, askedAt)
        return now - askedAt >= ANSWER_WITHIN_MS && questioned.delete(fingerprint)
      })
    })
    for (const stray of unanswered) await this.#correct(stray)
  }

  #asStray(stored: StoredSchedule | null): Stray | null {
    const definition = readIfSound(stored)
    if (!stored || !definition?.declaredIn?.length) return null

    const { runtime, home } = this.#upkeep
    const { id } = stored
    const held = this.#upkeep.held.get(id)
    const fingerprint = fingerprintOf(id, definition)
    const isStray =
      held?.home === home
        ? fingerprint !== fingerprintOf(id, held.checked.terms)
        : runtime.settings.scheduler.prune && (!held || held.home !== undefined)
    return isStray ? { id, fingerprint, declaredIn: definition.declaredIn } : null
  }

  async #correct(stray: Stray): Promise<void> {
    const { runtime, home, environment } = this.#upkeep
    const { id, fingerprint } = stray
    this.#found = this.#found.filter((one) => one !== stray)
    if (this.#asStray(await getStored(home.store, id))?.fingerprint !== fingerprint) return

    const held = this.#upkeep.held.get(id)
    const log = (message: string) => runtime.logger.info({ scheduleId: id }, message)
    if (held?.home === home) {
      await declareSchedule(runtime, held.checked, home, environment)
      log(`The schedule "${id}" was as other code had left it, and has been declared again`)
    } else if (await home.store.removeSchedule(id)) {
      log(`Pruned the schedule "${id}", which the app no longer declares`)
    }
  }
}
