import * as jobs from './jobs.ts'
import * as soakJobs from '../soak/jobs.ts'
import { fixedBackoff } from '../../../index.ts'
import { isJobClass } from '../../../src/jobs/definition/job_class.ts'
import * as keyedJobs from '../keys/jobs.ts'

const classes = Object.values<unknown>({ ...jobs, ...keyedJobs, ...soakJobs }).filter(isJobClass)

export default {
  slices: [{ name: 'chaos', jobs: classes.map((job) => async () => ({ default: job })) }],
  retry: { maxRetries: 50, backoff: fixedBackoff('100ms') },
}
