import { readHash } from './lookups.ts'
import { milliseconds } from './fields.ts'
import { LAYOUTS, SEPARATOR } from './record_format.ts'
import { HEARTBEAT, LIST_ACTIVITY } from './scripts.ts'
import { numberOrNull, parseObject, readFields } from './decoding.ts'
import type { ScriptRunner } from './script_runner.ts'
import type { LiveWorker, MinuteActivity, QueueActivity, WorkerReport } from '../contract/main.ts'

/** In the order stored. */
const TOTALS = ['completed', 'failed', 'retried', 'waitMs', 'runMs'] as const
const MINUTE_DIGITS = 15
const MINUTES_PER_CALL = 2000

export async function heartbeat(
  runner: ScriptRunner,
  report: WorkerReport,
  ttlMs: number,
  activity: QueueActivity[]
): Promise<void> {
  const totals = activity.flatMap((entry) => [
    entry.queue,
    TOTALS.map((total) => numberOrNull(entry[total]) ?? 0).join(SEPARATOR),
  ])
  await runner.write(HEARTBEAT, [report.id, JSON.stringify(report), milliseconds(ttlMs), ...totals])
}

export async function listWorkers(runner: ScriptRunner): Promise<LiveWorker[]> {
  const { now, entries } = await readHash(runner, 'workers')
  return entries.flatMap(([, record]) => {
    const { expiresAt, seenAt, report: json } = readFields(LAYOUTS.worker, record)
    const report = Number(expiresAt) > now && parseObject<WorkerReport>(json)
    return report ? [{ ...report, seenAt: Number(seenAt) }] : []
  })
}

export async function listActivity(runner: ScriptRunner, since: number): Promise<MinuteActivity[]> {
  const minutes: MinuteActivity[] = []
  let after = milliseconds(Math.min(since, 10 ** MINUTE_DIGITS - 1)).padStart(MINUTE_DIGITS, '0')
  for (;;) {
    const [fields, records] = await runner.read<[string[], (string | null)[]]>(LIST_ACTIVITY, [
      after,
      MINUTES_PER_CALL,
    ])
    for (const [index, field] of fields.entries()) {
      const stored = records[index]?.split(SEPARATOR) ?? []
      const totals = TOTALS.map((total, at) => [total, numberOrNull(stored[at]) ?? 0])
      minutes.push({
        minute: Number(field.slice(0, MINUTE_DIGITS)),
        queue: field.slice(MINUTE_DIGITS),
        ...(Object.fromEntries(totals) as Omit<QueueActivity, 'queue'>),
      })
    }
    if (fields.length < MINUTES_PER_CALL) return minutes
    after = fields.at(-1)!
  }
}
