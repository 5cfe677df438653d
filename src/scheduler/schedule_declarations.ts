import type { ApplicationService } from '@adonisjs/core/types'
import type { ScheduleResult } from '@boringnode/queue/types'

import { knownHomes } from './homes.ts'
import { declareSchedule } from './declare.ts'
import { Replacements } from './replacements.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { decode } from '../jobs/payloads/codec.ts'
import { ScheduleKeeper } from './upkeep/keeper.ts'
import { safeError } from '../support/safe_error.ts'
import { OutageLog } from '../support/outage_log.ts'
import { resolvesWithin } from '../support/timers.ts'
import type { HeldDeclaration } from './upkeep/held.ts'
import { checkCommand, RunCommand, type CommandLine } from './run_command.ts'
import { checkDeclaration, type CheckedDeclaration } from './check_declaration.ts'
import type { ScheduleDeclaration } from '../jobs/dispatch/schedule_declaration.ts'

const RETRY_AFTER_MS = 1000
const LAST_WRITES_MS = 5000

/** What time, or a command run beside this process, may mend. */
const PASSING_FAULTS = [
  'E_STORE_UNAVAILABLE',
  'E_CONNECTION_BUSY',
  'E_STORE_NOT_MIGRATED',
  'E_UPGRADE_REQUIRED',
]

/**
 * Every Ace command runs the preloads, some with no store to talk to. So what is declared while the
 * app starts is only checked and held, and the web server and `queue:work` write it afterwards.
 */
export class ScheduleDeclarations {
  #runtime: () => Runtime
  #holding: boolean
  #held = new Map<string, HeldDeclaration>()
  #keepers = new Map<Backend, ScheduleKeeper>()
  #replacements = new Replacements()
  #isClosed = false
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
      this.#replacements.watch(runtime, declaration, checked, holding)
      if (holding) {
        this.#held.set(checked.id, { checked, state: 'unwritten' })
      } else {
        const home = await declareSchedule(runtime, checked)

        // Writing what is held for this id would undo that.
        const held = this.#held.get(checked.id)
        if (held?.state === 'unwritten') Object.assign(held, { state: 'written', home })
        await this.#checkIfCommand(checked)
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

  /**
   * Writes what is held, and keeps it written until `close`. Resolves once it has been written,
   * which waits for a store that is down. Any other failure is logged.
   */
  async declareHeld(): Promise<void> {
    const outage = new OutageLog(this.#runtime().logger, 'declare its schedules')
    while (!(await this.#inTurn(() => this.#tryHeld(outage)))) {
      if (await resolvesWithin(this.#closed.promise, RETRY_AFTER_MS)) return
    }
    outage.succeeded()
  }

  /** Compares each store with what is held, without waiting for the next round. */
  async keep(): Promise<void> {
    await Promise.all(Array.from(this.#keepers.values(), (keeper) => keeper.run()))
  }

  /** Resolves when each write asked for so far has been tried. Never rejects. */
  async tried(): Promise<void> {
    await this.#lastWrite
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#closed.resolve()
    const stopped = Array.from(this.#keepers.values(), (keeper) => keeper.stop())
    await resolvesWithin(Promise.all([this.tried(), ...stopped]), LAST_WRITES_MS)
  }

  /** Whether nothing is left to try again. */
  async #tryHeld(outage: OutageLog): Promise<boolean> {
    const runtime = this.#runtime()
    const app = await appOf(runtime)
    const environment = app?.getEnvironment() ?? 'unknown'
    const unwritten = () => [...this.#held.values()].filter(({ state }) => state === 'unwritten')

    for (const held of unwritten()) {
      try {
        held.home = await declareSchedule(runtime, held.checked, undefined, environment)
        held.state = 'written'
        await this.#checkIfCommand(held.checked)
      } catch (error) {
        if (mayPass(error)) {
          outage.failed(error)
        } else {
          held.state = 'refused'
          const details = { err: safeError(error), scheduleId: held.checked.id }
          runtime.logger.error(details, 'Cannot declare a schedule')
        }
      }
    }

    const isDone = unwritten().length === 0
    const homes = Array.from(this.#held.values(), ({ home }) => home)
    if (isDone && runtime.settings.scheduler.prune) homes.push(...knownHomes(runtime).values())
    for (const home of homes) {
      // What lives in this process's memory can be neither lost nor left over.
      if (!home || home.runsJobs || this.#keepers.has(home) || this.#isClosed) continue
      const keeper = new ScheduleKeeper({ runtime, environment, held: this.#held, home })
      this.#keepers.set(home, keeper)
      await keeper.run()
    }
    return isDone
  }

  async #checkIfCommand({ id, job, terms }: CheckedDeclaration): Promise<void> {
    if (job !== RunCommand) return
    const runtime = this.#runtime()
    const app = await appOf(runtime)

    // The check imports every command, which a production server that runs no jobs can do without.
    const onlyServes = app?.getEnvironment() === 'web' && !runtime.settings.inProcessQueues
    if (!app || (app.inProduction && onlyServes)) return
    await checkCommand(runtime, id, decode(terms.payload) as CommandLine)
  }

  /** One at a time, so that of two declarations of one id the later wins. */
  #inTurn<T>(write: () => Promise<T>): Promise<T> {
    const result = this.#lastWrite.then(write)
    this.#lastWrite = Promise.allSettled([result]).then(() => undefined)
    return result
  }
}

async function appOf({ container }: Runtime): Promise<ApplicationService | null> {
  return container.hasBinding('app') ? container.make('app') : null
}

/** A plain adapter's outage comes as its driver's own error, with no code of ours. */
function mayPass(error: unknown): boolean {
  const code = String((error as { code?: unknown } | null)?.code)
  return PASSING_FAULTS.includes(code) || !code.startsWith('E_')
}
