import { compact, number } from './format.ts'
import type { JobState, Queue, Summary, Worker } from './types.ts'

export interface Total {
  amount: number

  /** Counting stopped early, so there are at least this many. */
  capped: boolean
}

export function totalOf(queues: Queue[], states: readonly JobState[]): Total {
  const amounts = queues.flatMap(({ counts }) => states.map((state) => counts[state]))
  return {
    amount: amounts.reduce((sum, amount) => sum + amount, 0),
    capped: queues.some(({ capped }) => capped.some((state) => states.includes(state))),
  }
}

export function totalText({ amount, capped }: Total, short = false): string {
  return (short && amount >= 10_000 ? compact(amount) : number(amount)) + (capped ? '+' : '')
}

export function workersOf({ workers }: Summary, queue: string): Worker[] {
  return workers.filter((one) => !one.stopping && (one.allQueues || one.queues.includes(queue)))
}

/** Why a job that is due on this queue would not start. */
export function obstacleOf(summary: Summary, queue: string): 'paused' | 'no worker' | null {
  if (summary.queues.find(({ name }) => name === queue)?.paused) return 'paused'
  return summary.needsNoWorker || workersOf(summary, queue).length > 0 ? null : 'no worker'
}

/** With those that are empty now, but have a worker or have had jobs lately. */
export function allQueues({ queues, workers }: Summary, recent: { name: string }[] = []): Queue[] {
  const byName = new Map(queues.map((queue) => [queue.name, queue]))
  const others = [...workers.flatMap((worker) => worker.queues), ...recent.map(({ name }) => name)]
  return [...new Set([...byName.keys(), ...others])].sort().map((name) => {
    const waiting = { blocked: 0, delayed: 0, pending: 0, active: 0 }
    const counts = { ...waiting, completed: 0, failed: 0, cancelled: 0 }
    return byName.get(name) ?? { name, paused: false, counts, capped: [], oldestWaitMs: null }
  })
}
