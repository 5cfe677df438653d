import type { ScheduleData, ScheduleListOptions } from '@boringnode/queue/types'

import * as manage from './manage.ts'
import { allHomes } from './homes.ts'
import type { Backend } from '../jobs/backends.ts'
import { currentRuntime } from '../jobs/runtime.ts'
import { readCommand, RunCommand, type CommandLine } from './run_command.ts'
import { ScheduleBuilder } from '../jobs/dispatch/schedule_builder.ts'

/** A stored schedule, as it was when it was read or when this object last changed it. */
export class Schedule {
  #data: ScheduleData
  #adapter: string | undefined

  /** Schedules an Ace command, which a worker runs as a job. An exit code other than 0 fails it. */
  static command(
    command: string | { commandName: string },
    args: readonly (string | number)[] = []
  ): ScheduleBuilder<CommandLine> {
    const { line, id } = readCommand(command, args)
    return new ScheduleBuilder(RunCommand, line, id)
  }

  static async find(id: string): Promise<Schedule | null> {
    for (const [adapter, backend] of await allHomes(currentRuntime())) {
      const data = await manage.findSchedule(backend, id)
      if (data) return new Schedule(data, adapter)
    }
    return null
  }

  /** Logs and leaves out a schedule that cannot be read. */
  static async list(options?: ScheduleListOptions): Promise<Schedule[]> {
    const found: Schedule[] = []
    for (const [adapter, backend] of await allHomes(currentRuntime())) {
      const schedules = await manage.listReadable(backend, options?.status)
      found.push(...schedules.map((data) => new Schedule(data, adapter)))
    }
    return found
  }

  constructor(data: ScheduleData, adapter?: string) {
    this.#data = data
    this.#adapter = adapter
  }

  get id(): ScheduleData['id'] {
    return this.#data.id
  }

  get name(): ScheduleData['name'] {
    return this.#data.name
  }

  get payload(): ScheduleData['payload'] {
    return this.#data.payload
  }

  get cronExpression(): ScheduleData['cronExpression'] {
    return this.#data.cronExpression
  }

  get everyMs(): ScheduleData['everyMs'] {
    return this.#data.everyMs
  }

  get timezone(): ScheduleData['timezone'] {
    return this.#data.timezone
  }

  get from(): ScheduleData['from'] {
    return this.#data.from
  }

  get to(): ScheduleData['to'] {
    return this.#data.to
  }

  get limit(): ScheduleData['limit'] {
    return this.#data.limit
  }

  get runCount(): ScheduleData['runCount'] {
    return this.#data.runCount
  }

  get nextRunAt(): ScheduleData['nextRunAt'] {
    return this.#data.nextRunAt
  }

  get lastRunAt(): ScheduleData['lastRunAt'] {
    return this.#data.lastRunAt
  }

  get status(): ScheduleData['status'] {
    return this.#data.status
  }

  get createdAt(): ScheduleData['createdAt'] {
    return this.#data.createdAt
  }

  async pause(): Promise<void> {
    this.#data = await manage.setScheduleStatus(this.#backend(), this.id, 'paused')
  }

  /** The ticks that the pause covered are skipped. */
  async resume(): Promise<void> {
    this.#data = await manage.setScheduleStatus(this.#backend(), this.id, 'active')
  }

  /** Dispatches the job now, unless the schedule has reached its limit. It counts as a run. */
  async trigger(payload?: unknown): Promise<void> {
    const result = await manage.triggerSchedule(currentRuntime(), this.#backend(), this.id, payload)
    this.#data = result.schedule
  }

  async delete(): Promise<void> {
    await manage.deleteSchedule(this.#backend(), this.id)
  }

  /** So that a controller can return a schedule. */
  toJSON(): ScheduleData {
    return { ...this.#data }
  }

  #backend(): Backend {
    return currentRuntime().backend(this.#adapter)
  }
}
