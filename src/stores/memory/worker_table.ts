import { minuteOf } from '../rules.ts'
import { ACTIVITY_KEPT_MS } from '../contract/main.ts'
import type { LiveWorker, MinuteActivity, QueueActivity, WorkerReport } from '../contract/main.ts'

const TOTALS = ['completed', 'failed', 'retried', 'waitMs', 'runMs'] as const

/** What workers report about themselves. */
export class WorkerTable {
  #workers = new Map<string, { worker: LiveWorker; expiresAt: number }>()
  #activity = new Map<string, MinuteActivity>()

  heartbeat(report: WorkerReport, ttlMs: number, activity: QueueActivity[], now: number): void {
    const worker = { ...structuredClone(report), seenAt: now }
    this.#workers.set(report.id, { worker, expiresAt: now + ttlMs })

    const minute = minuteOf(now)
    for (const added of activity) {
      const key = `${minute} ${added.queue}`
      const sum = this.#activity.get(key)
      if (sum) for (const total of TOTALS) sum[total] += added[total]
      else this.#activity.set(key, { ...added, minute })
    }
  }

  remove(id: string): void {
    this.#workers.delete(id)
  }

  live(now: number): LiveWorker[] {
    const live = [...this.#workers.values()].filter(({ expiresAt }) => expiresAt > now)
    return live.map(({ worker }) => structuredClone(worker))
  }

  activitySince(since: number): MinuteActivity[] {
    const minutes = [...this.#activity.values()].filter(({ minute }) => minute >= since)
    return structuredClone(minutes).sort((a, b) => a.minute - b.minute)
  }

  prune(now: number): void {
    for (const [id, { expiresAt }] of this.#workers) if (expiresAt <= now) this.remove(id)
    for (const [key, { minute }] of this.#activity) {
      if (minute < now - ACTIVITY_KEPT_MS) this.#activity.delete(key)
    }
  }
}
