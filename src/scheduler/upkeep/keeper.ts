import { hostname } from 'node:os'

import { Strays } from './strays.ts'
import { declareSchedule } from '../declare.ts'
import { hasCode } from '../../support/errors.ts'
import { getStored, NOTES_ID } from '../records.ts'
import { untraced } from '../../support/untraced.ts'
import { Repeater } from '../../support/repeater.ts'
import { OutageLog } from '../../support/outage_log.ts'
import { isCurrentRuntime } from '../../jobs/runtime.ts'
import { getNotes, readNotes, type Notes } from './notes.ts'
import { heldAtHome, type HeldDeclaration, type Upkeep } from './held.ts'

const ROUND_MS = 15_000

/** For each so many schedules in the store, one round goes by without listing them. */
const LISTED_PER_ROUND = 300

/** Keeps one store's schedules as the running code declares them, at one call a round if all is well. */
export class ScheduleKeeper {
  #upkeep: Upkeep
  #strays: Strays
  #repeater: Repeater
  #started = false
  #roundsUntilSurvey = 0

  constructor(upkeep: Upkeep) {
    this.#upkeep = upkeep
    this.#strays = new Strays(upkeep)
    const outage = new OutageLog(upkeep.runtime.logger, 'check its schedules')
    this.#repeater = new Repeater(ROUND_MS, outage, () => untraced(() => this.#round()))
  }

  /** Runs a round now, and the later ones in their time. Never rejects. */
  run(): Promise<void> {
    return this.#repeater.run()
  }

  stop(): Promise<void> {
    return this.#repeater.stop()
  }

  async #round(): Promise<void> {
    if (!isCurrentRuntime(this.#upkeep.runtime)) return void this.stop()
    if (!this.#started) return this.#firstRound()
    await this.#strays.settle((await this.#glance()) ?? (await this.#survey()))
  }

  async #firstRound(): Promise<void> {
    const { runtime, home, environment } = this.#upkeep
    const { scheduler, inProcessQueues } = runtime.settings
    const workers = await home.store.listWorkers().catch((error: unknown) => {
      if (!hasCode(error, 'E_UNSUPPORTED_FEATURE')) throw error
    })
    if (!workers) {
      const reason = 'it cannot record which schedules the code declared'
      if (scheduler.prune)
        runtime.logger.warn(`scheduler.prune skips an adapter of another package: ${reason}`)
      return void this.stop()
    }

    // After a plain restart there is nobody to ask, and a deleted line must not fire once more.
    const notes = await this.#survey()
    const isAlone = workers.every((one) => one.pid === process.pid && one.hostname === hostname())
    if (isAlone) await this.#strays.correctUnasked()
    await this.#strays.settle(notes)
    this.#started = true

    const onlyServes = environment === 'web' && inProcessQueues === null
    if (onlyServes && this.#strays.isEmpty && heldAtHome(this.#upkeep).length === 0)
      void this.stop()
  }

  /** The notes, or null if it is time for a survey. One schedule stands for all in an emptied store. */
  async #glance(): Promise<Notes | null> {
    if (this.#roundsUntilSurvey-- <= 0) return null
    const { store } = this.#upkeep.home
    const ids = heldAtHome(this.#upkeep)
      .filter(({ state }) => state === 'written')
      .map(({ checked }) => checked.id)

    const notes = await getNotes(store)
    if (ids.length === 0) return notes
    if (ids.some((id) => notes.removed.has(id))) return null
    return (await getStored(store, ids[this.#roundsUntilSurvey % ids.length])) && notes
  }

  async #survey(): Promise<Notes> {
    const all = await this.#upkeep.home.store.listSchedules()
    const byId = new Map(all.map((stored) => [stored.id, stored]))
    this.#strays.findAmong(all)

    const missing: HeldDeclaration[] = []
    for (const held of heldAtHome(this.#upkeep)) {
      if (byId.has(held.checked.id)) held.state = 'written'
      else if (held.state === 'written') missing.push(held)
    }
    if (missing.length > 0) await this.#restore(missing)
    this.#roundsUntilSurvey = Math.floor(all.length / LISTED_PER_ROUND)
    return readNotes(byId.get(NOTES_ID))
  }

  async #restore(missing: HeldDeclaration[]): Promise<void> {
    const { runtime, home, environment } = this.#upkeep

    // A removal is noted before it is made, so notes read after the list cannot miss one.
    const { removed } = await getNotes(home.store)
    for (const held of missing) {
      const { id } = held.checked
      if (removed.has(id)) {
        held.state = 'removed'
      } else {
        await declareSchedule(runtime, held.checked, home, environment)
        const message = `The schedule "${id}" was missing from the store, and has been declared again`
        runtime.logger.warn({ scheduleId: id }, message)
      }
    }
  }
}
