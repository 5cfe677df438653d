import { encodeSchedule } from '../schedules.ts'
import { MOVE_LEGACY_JOBS, MOVE_LEGACY_SCHEDULE } from '../scripts.ts'
import { acquiredAt, convertJob, convertSchedule, LEGACY_STATES } from './legacy_records.ts'
import type { LegacyFinder } from './legacy_finder.ts'
import type { Integer, ScriptRunner } from '../script_runner.ts'
import type { StoreLogger, UpgradeProgress } from '../../contract/main.ts'

const JOBS_PER_CALL = 100

/** Moves what 0.6 stored. Each record is in exactly one of the two formats at every instant. */
export async function upgrade(
  runner: ScriptRunner,
  legacy: LegacyFinder,
  logger: StoreLogger,
  onProgress: (progress: UpgradeProgress) => void
): Promise<UpgradeProgress> {
  const progress = { jobs: 0, schedules: 0 }
  if (!(await legacy.applies())) return progress
  await legacy.refuseForeignSchedules()

  for (const queue of await legacy.findQueues('all')) {
    for await (const moved of moveJobs(runner, legacy, queue)) {
      progress.jobs += moved
      onProgress({ ...progress })
    }
  }

  for await (const stored of legacy.readSchedules()) {
    const [id, fields, digest] = stored
    const schedule = convertSchedule(stored)
    if (schedule) {
      const args = [legacy.keyPrefix, digest, ...encodeSchedule(schedule)]
      const { result } = await runner.write<Integer>(MOVE_LEGACY_SCHEDULE, args)
      progress.schedules += Number(result)
      onProgress({ ...progress })
    } else if (fields.length > 0) {
      const key = `${legacy.keyPrefix}schedules::${id}`
      logger.warn(
        { key },
        'This Redis key is not a readable schedule of 0.6, and was left as it is'
      )
    }
  }
  return progress
}

/** Yields how many jobs each call moved. */
async function* moveJobs(runner: ScriptRunner, legacy: LegacyFinder, queue: string) {
  for (const state of LEGACY_STATES) {
    for (;;) {
      const { now, jobs } = await legacy.readJobs(queue, state, JOBS_PER_CALL)
      if (jobs.length === 0) break
      if (state === 'active') jobs.sort((a, b) => acquiredAt(a) - acquiredAt(b))

      const converted = jobs.flatMap((job) => convertJob(job, queue, state, now))
      const args = [legacy.keyPrefix, queue, state, ...converted]
      const { result } = await runner.write<Integer>(MOVE_LEGACY_JOBS, args)
      yield Number(result)
    }
  }
}
