import { BaseJob } from './definition/base_job.ts'
import { attemptOf } from './context/job_context.ts'
import { ScheduleBuilder } from './dispatch/schedule_builder.ts'
import type { Transaction } from '../stores/contract/main.ts'
import { JobBatchDispatcher, JobDispatcher } from './dispatch/dispatchers.ts'
import type { UncheckedPayload } from './definition/job_options.ts'

type ClassOf<T> = abstract new (...args: never[]) => T

export abstract class Job<Payload = UncheckedPayload> extends BaseJob<Payload> {
  static dispatch<T extends Job>(
    this: ClassOf<T>,
    payload: T['payload']
  ): JobDispatcher<T['payload']> {
    return new JobDispatcher(this, payload)
  }

  /** Stores all of the jobs or none. */
  static dispatchMany<T extends Job>(
    this: ClassOf<T>,
    payloads: readonly T['payload'][]
  ): JobBatchDispatcher<T['payload']> {
    return new JobBatchDispatcher(this, payloads)
  }

  static schedule<T extends Job>(
    this: ClassOf<T>,
    payload: T['payload']
  ): ScheduleBuilder<T['payload']> {
    return new ScheduleBuilder(this, payload)
  }

  /**
   * Commits the writes of `work` and this job's completion together, or neither. It needs the
   * database driver, and is the last thing that `execute` does.
   */
  async complete(work: (trx: Transaction) => unknown): Promise<void> {
    await attemptOf(this.context, 'complete()').complete(work)
  }
}
