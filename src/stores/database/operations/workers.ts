import { sql } from '../sql.ts'
import { minuteOf } from '../../rules.ts'
import { parseJson } from '../rows.ts'
import { KEEP_EXISTING, type Session } from '../session.ts'
import type {
  LiveWorker,
  MinuteActivity,
  QueueActivity,
  WorkerReport,
} from '../../contract/main.ts'

const TOTALS = ['completed', 'failed', 'retried', 'wait_ms', 'run_ms'] as const

type ActivityRow = Record<(typeof TOTALS)[number] | 'minute_at', number> & { queue: string }

export async function setPaused(session: Session, queue: string, paused: boolean): Promise<void> {
  if (paused) await session.insert(session.tables.paused, [{ id: queue }], KEEP_EXISTING)
  else await session.delete(session.tables.paused, [queue])
  session.signal('queue', queue)
}

/** One statement when there is no activity. */
export async function heartbeat(
  session: Session,
  report: WorkerReport,
  ttlMs: number,
  activity: QueueActivity[]
): Promise<void> {
  const { tables, dialect } = session
  const times = { seen_at: dialect.now, expires_at: sql`${dialect.now} + ${ttlMs}` }
  const worker = { ...times, report: JSON.stringify(report) }
  await session.insert(tables.workers, [{ id: report.id, ...worker }], {
    replace: Object.keys(worker),
  })
  if (activity.length === 0) return

  const minute = minuteOf(await session.now())
  const byQueue = Map.groupBy(activity, ({ queue }) => queue)
  const rows = [...byQueue.keys()].sort().map((queue) => {
    const total = (field: Exclude<keyof QueueActivity, 'queue'>) =>
      Math.round(byQueue.get(queue)!.reduce((sum, added) => sum + added[field], 0))
    return {
      id: `${minute} ${queue}`,
      queue,
      minute_at: minute,
      completed: total('completed'),
      failed: total('failed'),
      retried: total('retried'),
      wait_ms: total('waitMs'),
      run_ms: total('runMs'),
    }
  })
  await session.insert(tables.activity, rows, { replace: [], add: [...TOTALS] })
}

/** A report that cannot be read is left out until its worker's next heartbeat replaces it. */
export async function listWorkers(session: Session): Promise<LiveWorker[]> {
  const rows = await session.rows<{ report: string; seen_at: number }>(sql`
    SELECT report, seen_at FROM ${session.tables.workers}
    WHERE expires_at > ${session.dialect.now} ORDER BY id`)
  return rows.flatMap((row) => {
    const report = parseJson(row.report) as WorkerReport | null | undefined
    return Array.isArray(report?.running) ? { ...report, seenAt: row.seen_at } : []
  })
}

export async function listActivity(session: Session, since: number): Promise<MinuteActivity[]> {
  const rows = await session.rows<ActivityRow>(sql`
    SELECT queue, minute_at, completed, failed, retried, wait_ms, run_ms
    FROM ${session.tables.activity} WHERE minute_at >= ${since} ORDER BY minute_at`)
  return rows.map(({ minute_at: minute, wait_ms: waitMs, run_ms: runMs, ...counts }) => {
    return { ...counts, minute, waitMs, runMs }
  })
}
