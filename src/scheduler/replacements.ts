import type { Runtime } from '../jobs/runtime.ts'
import { fingerprintOf } from './upkeep/held.ts'
import { formatDuration } from '../support/duration.ts'
import { warnOfSchedule, type CheckedDeclaration } from './check_declaration.ts'
import type { ScheduleDeclaration } from '../jobs/dispatch/schedule_declaration.ts'

const MOST_REMEMBERED = 1000

/**
 * Warns when a schedule takes the place of another by accident: neither has an id, or the app gives
 * both the same one as it starts. Later, an id that is given again is how a schedule is changed.
 */
export class Replacements {
  #last = new Map<string, { fingerprint: string; timing: string }>()

  watch(
    runtime: Runtime,
    declaration: ScheduleDeclaration,
    { id, terms }: CheckedDeclaration,
    isStarting: boolean
  ): void {
    if (declaration.id !== undefined && !isStarting) return
    const fingerprint = fingerprintOf(id, terms)
    const timing = terms.cron
      ? `at "${declaration.cron ?? terms.cron}" ${terms.timezone}`
      : `every ${typeof declaration.every === 'string' ? declaration.every : formatDuration(terms.everyMs!)}`

    const earlier = this.#last.get(id)
    if (earlier || this.#last.size < MOST_REMEMBERED) this.#last.set(id, { fingerprint, timing })
    if (!earlier || earlier.fingerprint === fingerprint) return

    const differs = earlier.timing === timing ? ', with another job, payload or option,' : ''
    const message = `Two schedules have the id "${id}": the one ${timing}${differs} replaces the one ${earlier.timing}. To keep both, give each its own with .id()`
    warnOfSchedule(runtime, id, message, message)
  }
}
