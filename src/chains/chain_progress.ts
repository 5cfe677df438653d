import type { BlockerCounts, JobStore, JobSummary, StoredChain } from '../stores/contract/main.ts'

const PAGE = 1000
const STEPS_SEARCHED = 100

/** The blockers of a step, by what has become of them. */
export interface ChainProgress {
  total: number
  completed: number

  /** Those that were cancelled too. */
  failed: number

  /** Those that have yet to start too. */
  running: number
}

/** Of the latest step that has blockers. Null if that step was removed while it was read. */
export async function readProgress(
  store: JobStore,
  chain: StoredChain
): Promise<ChainProgress | null> {
  const from = Math.max(0, chain.stepCount - STEPS_SEARCHED)
  const steps = await store.getSteps(chain.id, { from, limit: STEPS_SEARCHED })
  const step = steps.findLast(({ blockerCount }) => blockerCount > 0)
  if (!step) return { total: 0, completed: 0, failed: 0, running: 0 }

  const counts = (await store.countBlockers(step.id)) ?? (await countByPage(store, step))
  if (!counts) return null
  const { completed, failed, running } = counts
  return { total: completed + failed + running, completed, failed, running }
}

/** A store may stop counting for a step that can no longer be released. */
async function countByPage(store: JobStore, step: JobSummary): Promise<BlockerCounts | null> {
  const counts = { completed: 0, failed: 0, running: 0 }
  for (let from = 0; from < step.blockerCount; from += PAGE) {
    const page = await store.getBlockers(step.id, { from, limit: PAGE }, false)
    if (page.length === 0) return null
    for (const { state } of page) {
      counts[state === 'completed' || state === 'running' ? state : 'failed']++
    }
  }
  return counts
}
