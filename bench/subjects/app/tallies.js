import { currentRuntime } from '../../../build/src/jobs/runtime.js'
import { NameTallies } from '../../../build/src/insight/name_tallies.js'

const JOBS = 1_000_000

/** Of counting one job, and of storing what was counted. */
export async function timeTallies() {
  const tallies = new NameTallies()
  const startedAt = performance.now()

  // A claimed job's name is a fresh string, which a map has to hash.
  for (let n = 0; n < JOBS; n++) tallies.of(`Job${n % 3}`).record(0, n % 5000, (n % 997) / 100)
  const countedAt = performance.now()
  await tallies.flush((counted) => currentRuntime().backend().store.addTallies(counted))
  return { countMs: (countedAt - startedAt) / JOBS, writeMs: performance.now() - countedAt }
}
