import type * as Base from '@boringnode/queue/types'

export interface WorkerConfig extends Base.WorkerConfig {
  /** Work inside the web server: `true` for the default queue, or the queues to work. */
  inProcess?: boolean | { queues: string[] }

  /** How long a stopping worker waits for its jobs before it hands them back. 25s by default. */
  shutdownTimeout?: Base.Duration

  /** Jobs claimed ahead of free slots. By default `auto`: as many as will start within 20 ms. */
  prefetch?: number | 'auto'

  /** How often an idle worker looks for jobs on a store with no notifier. 200ms by default. */
  pollInterval?: Base.Duration

  /** `queue:work` runs this many jobs, then exits with 0. */
  maxJobs?: number

  /** `queue:work` drains and exits with 0 once its resident memory passes this many MB. */
  maxMemory?: number

  /** `queue:work` drains and exits with 0 after this long. */
  maxTime?: Base.Duration
}
