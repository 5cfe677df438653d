import { hash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { Adapter, ScheduleConfig, ScheduleData } from '@boringnode/queue/types'

import { unsupported } from './refusal.ts'
import type { Translator } from './translator.ts'
import { fromLegacySchedule } from '../../stores/legacy.ts'
import { isPlain } from '../../scheduler/cron/fields.ts'
import { readDefinition, toScheduleData } from '../../scheduler/records.ts'
import type { DueSchedules, StoredSchedule } from '../../stores/contract/main.ts'

/** The revision of a schedule that the adapter has already advanced, for this process alone. */
const CLAIMED = 'claimed'

const STATE_FIELDS = ['status', 'runCount', 'nextRunAt', 'lastRunAt'] as const

/**
 * Schedules on a plain adapter, whose one atomic step is `claimDueSchedule`. So the adapter does the
 * arithmetic of firing, and other writes compare the revision without a lock.
 */
export class ForeignSchedules {
  #adapter: Adapter
  #translator: Translator

  constructor(adapter: Adapter, translator: Translator) {
    this.#adapter = adapter
    this.#translator = translator
  }

  async get(id: string): Promise<StoredSchedule | null> {
    const data = await this.#adapter.getSchedule(id)
    return data && this.#toStored(data)
  }

  async list(): Promise<StoredSchedule[]> {
    const all = await this.#adapter.listSchedules()
    return all.map((data) => this.#toStored(data)).sort((a, b) => (a.id < b.id ? -1 : 1))
  }

  /** What it returns is claimed, and must fire: its bounds have been judged. */
  async claimDue(limit: number): Promise<DueSchedules> {
    const due: StoredSchedule[] = []
    while (due.length < limit) {
      const data = await this.#adapter.claimDueSchedule()
      if (!data) break
      const claimed = { ...data, limit: null, to: null, nextRunAt: new Date() }
      due.push({ ...this.#toStored(claimed), revision: CLAIMED })
    }
    return { now: Date.now(), due, nextDueInMs: null }
  }

  async save(schedule: StoredSchedule, expected: string | null): Promise<boolean> {
    if (expected === CLAIMED) return true
    const definition = readDefinition(schedule)
    if (definition.withoutOverlapping) throw unsupported('withoutOverlapping() on a schedule')
    if (definition.startsChain) throw unsupported('chains')
    if (definition.cron !== null && !isPlain(definition.cron, schedule.id)) {
      throw unsupported('a cron expression with W, +, several # or a year')
    }

    const current = await this.#adapter.getSchedule(schedule.id)
    if ((current && this.#toStored(current).revision) !== expected) return false

    const next = toScheduleData(schedule.id, definition, (text) => this.#translator.toPayload(text))
    const changed = STATE_FIELDS.filter((key) => !isDeepStrictEqual(current?.[key], next[key]))
    if (!current || !isDeepStrictEqual(toConfig(current), toConfig(next))) {
      // An upsert makes the schedule active, and on some adapters forgets its next run.
      await this.#adapter.upsertSchedule(toConfig(next))
      changed.push('status', 'nextRunAt')
    }
    const updates = Object.fromEntries(changed.map((key) => [key, next[key]]))
    if (changed.length > 0) await this.#adapter.updateSchedule(schedule.id, updates)
    return true
  }

  async remove(id: string): Promise<boolean> {
    const existed = (await this.#adapter.getSchedule(id)) !== null
    await this.#adapter.deleteSchedule(id)
    return existed
  }

  #toStored(data: ScheduleData): StoredSchedule {
    const stored = fromLegacySchedule({ ...data, payload: null })
    const payload = this.#translator.fromPayload(data.payload)

    // Some adapters make up a creation time on each read, so the revision leaves it out.
    const fields = { ...JSON.parse(stored.definition), payload }
    const revision = hash('sha256', JSON.stringify({ ...fields, createdAt: 0 }))
    return { ...stored, revision, definition: JSON.stringify(fields) }
  }
}

function toConfig(data: ScheduleData): ScheduleConfig {
  return {
    id: data.id,
    name: data.name,
    payload: data.payload,
    cronExpression: data.cronExpression ?? undefined,
    everyMs: data.everyMs ?? undefined,
    timezone: data.timezone,
    from: data.from ?? undefined,
    to: data.to ?? undefined,
    limit: data.limit ?? undefined,
  }
}
