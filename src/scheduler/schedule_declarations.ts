import type { ScheduleResult } from '@boringnode/queue/types'

import { declareSchedule } from './declare.ts'
import { safeError } from '../support/safe_error.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { OutageLog } from '../support/outage_log.ts'
import { resolvesWithin } from '../support/timers.ts'
import type { ScheduleDeclaration } from '../jobs/dispatch/schedule_builder.ts'
import { checkDeclaration, type CheckedDeclaration } from './check_declaration.ts'

const RETRY_AFTER_MS = 1000
const LAST_WRITES_MS = 5000

/** What time, or a command run beside this process, may mend. */
const PASSING_FAULTS = [
  'E_STORE_UNAVAILABLE',
  'E_CONNECTION_BUSY',
  'E_STORE_NOT_MIGRATED',
  'E_UPGRADE_REQUIRED',
]

interface HeldDeclaration {
  checked: CheckedDeclaration

  /** Its id has been declared and written since, which writing this one would undo. */
  superseded: boolean
}

/**
 * Every Ace command runs the preloads, some with no store to talk to. So what is declared while the
 * app starts is only checked and held, and the web server and `queue:work` write it afterwards.
 */
export class ScheduleDeclarations {
  #runtime: () => Runtime
  #holding: boolean
  #held = new Map<string, HeldDeclaration>()
  #lastWrite: Promise<unknown> = Promise.resolve()
  #closed = Promise.withResolvers<void>()

  constructor(runtime: () => Runtime, options: { holding: boolean }) {
    this.#runtime = runtime
    this.#holding = options.holding
  }

  get isHolding(): boolean {
    return this.#holding
  }

  /** Takes its place in line before its first `await`, so that a caller need not wait for it. */
  async declare(declaration: ScheduleDeclaration): Promise<ScheduleResult> {
    const runtime = this.#runtime()
    const holding = this.#holding
    const checking = checkDeclaration(runtime, declaration)

    // A bad declaration is reported in its turn, and then counts as never made.
    checking.catch(() => {})
    return this.#inTurn(async () => {
      const checked = await checking
      if (holding) {
        this.#held.set(checked.id, { checked, superseded: false })
      } else {
        await declareSchedule(runtime, checked)
        const held = this.#held.get(checked.id)
        if (held) held.superseded = true
      }
      return { scheduleId: checked.id }
    })
  }

  stopHolding(): void {
    this.#holding = false
  }

  /** Holds what `load` declares, as if the app were still starting. */
  async holdDuring(load: () => Promise<void>): Promise<void> {
    const wasHolding = this.#holding
    this.#holding = true
    try {
      await load()
    } finally {
      this.#holding = wasHolding
    }
  }

  /** The last sound declaration of each id that was made while holding. */
  get held(): CheckedDeclaration[] {
    return Array.from(this.#held.values(), ({ checked }) => checked)
  }

  /** Keeps trying while the store is down, until `close`. Any other failure is logged. */
  async declareHeld(): Promise<void> {
    const outage = new OutageLog(this.#runtime().logger, 'declare its schedules')
    let ids: string[] | undefined
    do {
      ids = await this.#inTurn(() => this.#tryHeld(ids ?? [...this.#held.keys()], outage))
      if (ids.length === 0) return outage.succeeded()
    } while (!(await resolvesWithin(this.#closed.promise, RETRY_AFTER_MS)))
  }

  /** Resolves when each write asked for so far has been tried. Never rejects. */
  async tried(): Promise<void> {
    await this.#lastWrite
  }

  async close(): Promise<void> {
    this.#closed.resolve()
    await resolvesWithin(this.tried(), LAST_WRITES_MS)
  }

  /** Returns the ids to try again. */
  async #tryHeld(ids: string[], outage: OutageLog): Promise<string[]> {
    const runtime = this.#runtime()
    const left: string[] = []
    for (const id of ids) {
      const { checked, superseded } = this.#held.get(id)!
      try {
        if (!superseded) await declareSchedule(runtime, checked)
      } catch (error) {
        if (mayPass(error)) {
          outage.failed(error)
          left.push(id)
        } else {
          runtime.logger.error(
            { err: safeError(error), scheduleId: id },
            'Cannot declare a schedule'
          )
        }
      }
    }
    return left
  }

  /** One at a time, so that of two declarations of one id the later wins. */
  #inTurn<T>(write: () => Promise<T>): Promise<T> {
    const result = this.#lastWrite.then(write)
    this.#lastWrite = Promise.allSettled([result]).then(() => undefined)
    return result
  }
}

/** A plain adapter's outage comes as its driver's own error, with no code of ours. */
function mayPass(error: unknown): boolean {
  const code = String((error as { code?: unknown } | null)?.code)
  return PASSING_FAULTS.includes(code) || !code.startsWith('E_')
}
