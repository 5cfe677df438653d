import { readHash } from './lookups.ts'
import { numberOrNull, readFields } from './decoding.ts'
import { LAYOUTS } from './record_format.ts'
import { DUE_SCHEDULES, FIRE_SCHEDULE, GET_SCHEDULE, SAVE_SCHEDULE } from './scripts.ts'
import { milliseconds, optional } from './fields.ts'
import { encodeBatch } from './encoding.ts'
import type { Integer, ScriptRunner } from './script_runner.ts'
import type { DueSchedules, JobBatch, StoredSchedule } from '../contract/main.ts'
import { featureOf } from '../features.ts'

type DueReply = [now: Integer, due: [id: string, record: string][], nextDueAt: string | null]

export async function getSchedule(runner: ScriptRunner, id: string) {
  const record = await runner.read<string | null>(GET_SCHEDULE, [id])
  return record === null ? null : decodeSchedule([id, record])
}

export async function listSchedules(runner: ScriptRunner): Promise<StoredSchedule[]> {
  const { entries } = await readHash(runner, 'schedules')
  return entries.map(decodeSchedule)
}

export async function dueSchedules(runner: ScriptRunner, limit: number): Promise<DueSchedules> {
  const [now, due, nextDueAt] = await runner.read<DueReply>(DUE_SCHEDULES, [limit])
  return {
    now: Number(now),
    due: due.map(decodeSchedule),
    nextDueInMs: nextDueAt === null ? null : Number(nextDueAt) - Number(now),
  }
}

export async function saveSchedule(
  runner: ScriptRunner,
  schedule: StoredSchedule,
  expected: string | null,
  run?: JobBatch
): Promise<boolean> {
  const feature = run && featureOf(run)
  if (feature) await runner.requireFormat(feature)
  const args = [...encodeSchedule(schedule), optional(expected), ...(run ? encodeBatch(run) : [])]
  const { result } = await runner.write<Integer>(run ? FIRE_SCHEDULE : SAVE_SCHEDULE, args)
  return Number(result) === 1
}

/** The arguments of `put_schedule`. */
export function encodeSchedule({ id, revision, dueAt, definition }: StoredSchedule): string[] {
  return [id, revision, milliseconds(dueAt), definition]
}

function decodeSchedule([id, record]: [string, string]): StoredSchedule {
  const { revision, dueAt, definition } = readFields(LAYOUTS.schedule, record)
  return { id, revision, dueAt: numberOrNull(dueAt), definition }
}
