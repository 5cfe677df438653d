import type { ScheduleResult } from '@boringnode/queue/types'

import { currentRuntime } from '../runtime.ts'
import { AwaitedBuilder } from './awaited_builder.ts'
import type { Instant } from '../../support/checks.ts'
import type { Duration } from '../../support/duration.ts'
import type { JobReference } from '../definition/job_class.ts'
import type { Frequency, ScheduleDeclaration, Weekday } from './schedule_declaration.ts'

export class ScheduleBuilder<Payload = unknown> extends AwaitedBuilder<ScheduleResult> {
  #declaration: ScheduleDeclaration

  constructor(job: JobReference, payload: Payload, commandId?: string) {
    super(job, commandId === undefined ? 'schedule' : 'command')
    this.#declaration = { job, payload, defaultId: commandId }
  }

  /** The job's name by default. Declaring an id again updates that schedule. */
  id(id: string): this {
    return this.#set({ id })
  }

  cron(expression: string): this {
    return this.#set({ cron: expression })
  }

  every(interval: Duration): this {
    return this.#set({ every: interval })
  }

  everyMinute(): this {
    return this.everyMinutes(1)
  }

  /** On the clock, so the number must divide an hour, or be whole hours that divide a day. */
  everyMinutes(minutes: number): this {
    return this.#repeat({ times: { everyMinutes: minutes } })
  }

  hourly(): this {
    return this.hourlyAt(0)
  }

  hourlyAt(minute: number | string): this {
    return this.#repeat({ times: { minute } })
  }

  /** At midnight. */
  daily(): this {
    return this.dailyAt('00:00')
  }

  /** A time such as '08:30', '17:00' or '5pm'. */
  dailyAt(time: string): this {
    return this.#repeat({ times: { at: time } })
  }

  /** Monday to Friday. */
  weekdays(time?: string): this {
    return this.#onDays({ weekdays: '1-5' }, time)
  }

  /** On Sunday. */
  weekly(): this {
    return this.weeklyOn(0)
  }

  weeklyOn(days: Weekday | readonly Weekday[], time?: string): this {
    return this.#onDays({ weekdays: days }, time)
  }

  /** On the 1st. */
  monthly(): this {
    return this.monthlyOn(1)
  }

  monthlyOn(day: number | string, time?: string): this {
    return this.#onDays({ dayOfMonth: day }, time)
  }

  lastDayOfMonth(time?: string): this {
    return this.monthlyOn('last', time)
  }

  /** The IANA zone of `cron` and the frequency methods. UTC by default. */
  timezone(timezone: string): this {
    return this.#set({ timezone })
  }

  from(start: Instant): this {
    return this.#set({ from: start })
  }

  to(end: Instant): this {
    return this.#set({ to: end })
  }

  between(start: Instant, end: Instant): this {
    return this.from(start).to(end)
  }

  limit(maxRuns: number): this {
    return this.#set({ limit: maxRuns })
  }

  /** Skips a tick while the last run is unfinished. */
  withoutOverlapping(): this {
    return this.#set({ withoutOverlapping: true })
  }

  protected async send(): Promise<ScheduleResult> {
    return currentRuntime().schedules.declare(this.#declaration)
  }

  #set(fields: Partial<ScheduleDeclaration>): this {
    Object.assign(this.#declaration, fields)
    return this
  }

  #repeat(frequency: Frequency): this {
    return this.#set({ frequency: { ...this.#declaration.frequency, ...frequency } })
  }

  /** With no time, it keeps that of an earlier method, as in `dailyAt('9:00').weekdays()`. */
  #onDays(days: Frequency, time?: string): this {
    return this.#repeat(time === undefined ? days : { ...days, times: { at: time } })
  }
}
