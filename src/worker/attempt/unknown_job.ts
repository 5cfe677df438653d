import { errors } from '@boringnode/queue'

import { encodeMeta, type JobMeta } from '../../jobs/payloads/meta.ts'
import { KEEP_FAILED_MS } from '../../jobs/definition/option_resolver.ts'
import { failedRetention, toAttemptError, type FailedRun, type Failure } from './failure.ts'

const GIVE_UP_MS = 86_400_000
const LONGEST_DELAY_MS = 300_000

/** During a deploy an old worker meets new jobs, so it leaves them for a worker that has the class. */
export function judgeUnknownJob(meta: JobMeta, run: FailedRun): Failure {
  const { job } = run
  const { since, times } = meta.unknown ?? { since: job.claimedAt, times: 0 }
  const error = new errors.E_JOB_NOT_FOUND([job.name])
  error.message +=
    ' in this worker. Deploy its class as the default export of a file under "locations" or in a slice'
  const record = toAttemptError(error, job, 0)

  if (job.claimedAt - since >= GIVE_UP_MS) {
    const retention = failedRetention(run) ?? { ageMs: KEEP_FAILED_MS, count: null }
    const cleared = encodeMeta({ ...meta, unknown: undefined })
    const outcome = { type: 'fail', error: record, retention, meta: cleared } as const
    return { status: 'failed', error, outcome }
  }

  const delayMs = Math.min(1000 * 2 ** times, LONGEST_DELAY_MS)
  return {
    status: 'rescheduled',
    error,
    delayMs,
    outcome: {
      type: 'release',
      due: { afterMs: delayMs },
      error: times === 0 ? record : undefined,
      meta: encodeMeta({ ...meta, unknown: { since, times: times + 1 } }),
    },
  }
}
