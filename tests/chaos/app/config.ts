import * as jobs from './jobs.ts'
import * as soakJobs from '../soak/jobs.ts'
import { drivers, fixedBackoff } from '../../../index.ts'
import { isJobClass } from '../../../src/jobs/definition/job_class.ts'
import * as keyedJobs from '../keys/jobs.ts'
import * as durableJobs from '../durable/jobs.ts'
import { OUTBOX } from './perform.ts'

const classes = Object.values<unknown>({
  ...jobs,
  ...keyedJobs,
  ...durableJobs,
  ...soakJobs,
}).filter(isJobClass)

export default {
  slices: [{ name: 'chaos', jobs: classes.map((job) => async () => ({ default: job })) }],
  adapters: OUTBOX ? { redis: drivers.redis({ outbox: OUTBOX }) } : {},
  retry: { maxRetries: 50, backoff: fixedBackoff('100ms') },
}
