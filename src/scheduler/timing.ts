import { nextCronTime } from './cron/next_time.ts'
import type { ScheduleDefinition } from '../stores/contract/main.ts'

export type Timing = Pick<ScheduleDefinition, 'cron' | 'everyMs' | 'timezone' | 'from' | 'to'>

/**
 * The first tick after `now`, if any. An interval counts from `anchor`, an earlier tick, so that neither a
 * late run nor missed ones move the later ticks.
 */
export function tickAfter(id: string, timing: Timing, now: number, anchor = now): number | null {
  const { cron, everyMs, timezone, from } = timing
  if (cron !== null) return nextCronTime(cron, timezone, id, Math.max(now, (from ?? 0) - 1))
  if (from !== null && from > now) return from
  return anchor + (Math.floor((now - anchor) / everyMs!) + 1) * everyMs!
}

export function isAtLimit({ limit, runCount }: ScheduleDefinition): boolean {
  return limit !== null && runCount >= limit
}

export function hasRunOut(definition: ScheduleDefinition, time: number): boolean {
  return isAtLimit(definition) || (definition.to !== null && time >= definition.to)
}

/** With its next run at `tick`, or none if its limit or its end comes first. */
export function withNextRun(
  definition: ScheduleDefinition,
  tick: number | null
): ScheduleDefinition {
  return { ...definition, nextRunAt: tick === null || hasRunOut(definition, tick) ? null : tick }
}

/** Past every tick up to `now`, however many were missed. */
export function advanced(
  id: string,
  definition: ScheduleDefinition,
  now: number
): ScheduleDefinition {
  const { nextRunAt } = definition
  if (nextRunAt === null || nextRunAt > now) return definition
  return withNextRun(definition, tickAfter(id, definition, now, nextRunAt))
}

/** With one more run on its record. */
export function counted(
  definition: ScheduleDefinition,
  now: number,
  lastJobId: string | null
): ScheduleDefinition {
  const runCount = definition.runCount + 1
  return withNextRun({ ...definition, runCount, lastRunAt: now, lastJobId }, definition.nextRunAt)
}

/** A start that has passed no longer matters, so `.from(new Date())` postpones nothing at a restart. */
export function hasSameTicks(a: Timing, b: Timing, now: number): boolean {
  const start = ({ from }: Timing): number => Math.max(from ?? 0, now)
  const sameZone = a.cron === null || a.timezone === b.timezone
  return a.cron === b.cron && a.everyMs === b.everyMs && sameZone && start(a) === start(b)
}
