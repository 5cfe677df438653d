import { until } from '../until.ts'
import { Random } from '../random.ts'
import type { Plan } from '../storm.ts'
import type { Workload } from '../workload.ts'
import { endWorker, type FaultName, type Target } from '../faults.ts'

const SIGNALS = [...Array(10).fill('term'), ...Array(5).fill('kill')] as ('term' | 'kill')[]
const PROGRESS_AWAITED_MS = 30_000

/** So that a SIGTERM on a loaded machine still ends in a graceful stop, with the claim intact. */
export const PATIENT_WORKERS = { stalledThreshold: 3000, shutdownTimeout: 20_000 }

/**
 * One import in each form that the store has. The worker that is running it gets ten SIGTERMs and
 * five SIGKILLs, at even steps. Returns how often each kind landed on the import that had fewest.
 */
export async function interruptImports(
  { site, fleet }: Omit<Target, 'random'>,
  workload: Workload,
  { seed, rows }: Plan
): Promise<Map<FaultName, number>> {
  async function interrupt(writes: boolean) {
    const order = workload.import(rows, writes)
    const [{ key }] = order.tasks
    const latest = () => {
      const runs = fleet.ledger.imports.get(key)?.runs
      return runs?.get(Math.max(...runs.keys()))
    }
    async function workerPast(row: number) {
      for (;;) {
        const before = latest()?.last
        const worker = await until(() => {
          const run = latest()
          const isDue = run && run.last >= row && run.last > run.first
          return isDue && fleet.workers.find(({ name }) => name === run.by)
        }, PROGRESS_AWAITED_MS)
        if (worker || latest()?.last === before) return worker
      }
    }

    fleet.order([order])
    const landed = { term: 0, kill: 0 }
    for (const [step, name] of new Random(`deploys ${seed} ${key}`).shuffle(SIGNALS).entries()) {
      const row = (rows * (step + 1)) / (SIGNALS.length + 2)
      let worker = await workerPast(row)

      // The other import may be in the same worker, and have struck it first.
      while (worker?.dismissed) worker = await workerPast(row)
      if (!worker) break
      await endWorker(fleet, worker, name === 'term' ? 'SIGTERM' : 'SIGKILL')
      landed[name]++
    }
    const total = landed.term + landed.kill
    if (total < SIGNALS.length) fleet.crashes.push(`${key} met only ${total} of its signals`)
    return landed
  }

  const forms = await Promise.all((site.data.db ? [false, true] : [false]).map(interrupt))
  const fewest = (name: 'term' | 'kill') => Math.min(...forms.map((landed) => landed[name]))
  return new Map([
    ['term', fewest('term')],
    ['kill', fewest('kill')],
  ])
}
