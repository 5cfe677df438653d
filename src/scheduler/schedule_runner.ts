import { decode } from '../jobs/payloads/codec.ts'
import { safeError } from '../support/safe_error.ts'
import { untraced } from '../support/untraced.ts'
import { Repeater } from '../support/repeater.ts'
import { ScheduledRun } from './scheduled_run.ts'
import type { Runtime } from '../jobs/runtime.ts'
import type { Backend } from '../jobs/backends.ts'
import { advanced, hasRunOut } from './timing.ts'
import { OutageLog } from '../support/outage_log.ts'
import { whyLeftOver } from './leftovers.ts'
import { warnOnce } from '../support/warn_once.ts'
import { DUE_AT_ONCE, setAside } from './due.ts'
import { isOutage } from '../support/errors.ts'
import type { StoredSchedule } from '../stores/contract/main.ts'
import { readDefinition, replaceStored, toStored } from './records.ts'

/** How long after a poll a tick that this worker will not fire is left to the others. */
const LEFT_TO_OTHERS_MS = 5000

export interface ScheduleRunnerOptions {
  pollMs: number
  onFired(): void
}

/**
 * Fires the schedules that are due, whether or not the worker has a free slot. Every worker does,
 * with no leader: they race to write the same revision, and the one that wins creates the job.
 */
export class ScheduleRunner {
  #runtime: Runtime
  #backend: Backend
  #options: ScheduleRunnerOptions
  #repeater: Repeater
  #started = false
  #inlineRuns = new Set<Promise<void>>()

  constructor(runtime: Runtime, backend: Backend, options: ScheduleRunnerOptions) {
    this.#runtime = runtime
    this.#backend = backend
    this.#options = options
    const outage = new OutageLog(runtime.logger, 'fire its schedules')
    this.#repeater = new Repeater(options.pollMs, outage, () => this.#round())
  }

  /** Resolves after the first round, which sees this process's declarations. Never rejects. */
  async start(): Promise<void> {
    await this.#runtime.schedules.tried()
    this.#started = true
    await this.#repeater.run()
  }

  wake(): void {
    if (this.#started) void this.#runtime.detached(() => this.#repeater.run())
  }

  async stop(): Promise<void> {
    await this.#repeater.stop()
    await Promise.all(this.#inlineRuns)
  }

  /** Returns how long to wait for the next. */
  async #round(): Promise<number> {
    const { store } = this.#backend
    const { now, due, nextDueInMs } = await untraced(() => store.dueSchedules(DUE_AT_ONCE))
    const startedAt = performance.now()
    let waitMs = Math.min(this.#options.pollMs, nextDueInMs ?? Infinity)
    let outage: Error | undefined
    let leftDue = 0

    for (const stored of due) {
      try {
        const nextRunAt = await this.#fire(stored, now)
        if (nextRunAt === 'left') leftDue++
        else waitMs = Math.min(waitMs, (nextRunAt ?? Infinity) - now)
      } catch (error) {
        // The store that is down may be only that of this schedule's job, so the others go on.
        if (isOutage(error)) outage = error as Error
        else await setAside(this.#runtime, store, stored, now, error)
      }
    }
    if (outage) throw outage
    if (due.length === DUE_AT_ONCE && leftDue < due.length) return 0

    // A timer may go off a millisecond early, which would cost a round that finds nothing.
    return Math.ceil(waitMs - (performance.now() - startedAt)) + 1
  }

  /** Returns the time of its next run, unless it leaves the tick for another worker. */
  async #fire(stored: StoredSchedule, now: number): Promise<number | null | 'left'> {
    const definition = readDefinition(stored)
    const next = advanced(stored.id, definition, now)
    const run = hasRunOut(definition, now)
      ? null
      : await ScheduledRun.prepare(this.#runtime, this.#backend, next, decode(next.payload))

    const leftOver = run && (await whyLeftOver(this.#runtime, this.#backend, stored.id, next, run))
    if (leftOver) {
      warnOnce(this.#runtime.logger, { scheduleId: stored.id }, leftOver)
      if (now - stored.dueAt! < this.#options.pollMs + LEFT_TO_OTHERS_MS) return 'left'
    }

    if (!run || leftOver || (next.withoutOverlapping && (await run.overlaps(next)))) {
      await replaceStored(this.#backend.store, stored, toStored(stored.id, next))
    } else {
      if (await run.commit(stored, next, now)) this.#follow(run, stored.id)

      // Whoever won the tick, its job may be for this worker.
      this.#options.onFired()
    }
    return next.nextRunAt
  }

  /** A job that runs in this process must not hold up the next tick. */
  #follow(run: ScheduledRun, scheduleId: string): void {
    const running: Promise<void> = run
      .afterCommit()
      .catch((error: unknown) => {
        this.#runtime.logger.error(
          { err: safeError(error), scheduleId },
          'Cannot run a scheduled job'
        )
      })
      .finally(() => this.#inlineRuns.delete(running))
    this.#inlineRuns.add(running)
  }
}
