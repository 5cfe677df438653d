import { errors as baseErrors } from '@boringnode/queue'

import * as ownErrors from './src/errors.ts'

export const errors: typeof baseErrors & typeof ownErrors = { ...baseErrors, ...ownErrors }

export { tracingChannels } from '@boringnode/queue'

export { drivers } from './src/app/drivers.ts'
export { notifiers } from './src/app/notifiers.ts'
export { QueueManager } from './src/app/queue_service.ts'
export { Worker } from './src/app/worker.ts'
export { ChainJob } from './src/chains/chain_job.ts'
export { defineConfig } from './src/config/define_config.ts'
export { checkpoint, type Cursor } from './src/durable/checkpoint.ts'
export { defineMessage, type MessageDefinition } from './src/durable/message.ts'
export {
  customBackoff,
  exponentialBackoff,
  fixedBackoff,
  linearBackoff,
} from './src/jobs/definition/backoff.ts'
export { Locator } from './src/jobs/definition/job_options.ts'
export { failJob, rescheduleJob } from './src/jobs/context/control.ts'
export { JobBatchDispatcher } from './src/jobs/dispatch/dispatchers.ts'
export { Job } from './src/jobs/job.ts'
export { JobContext } from './src/jobs/context/job_context.ts'
export { ScheduleBuilder } from './src/jobs/dispatch/schedule_builder.ts'
export { defineSlice } from './src/jobs/discovery/slice.ts'
export { rateLimited, withoutOverlapping } from './src/middleware/main.ts'
export { Schedule } from './src/scheduler/schedule.ts'
export { QueueSchemaService } from './src/stores/database/schema_service.ts'
export { stubsRoot } from './stubs/main.ts'
export { configure } from './configure.ts'

// The compiler names these in the declarations of a package that has steps, and looks only here.
export type { Chain, ChainJobClass } from './src/chains/chain_job.ts'
export type { ChainHandle } from './src/chains/chain_handle.ts'
export type { ChainBatchStarter, ChainStarter } from './src/chains/chain_starters.ts'
export type { ChainProgress } from './src/chains/chain_progress.ts'
export type { ChainStep } from './src/chains/chain_steps.ts'
export type { Continuation } from './src/chains/continuation.ts'
export type { StepResult } from './src/chains/step.ts'
export type {
  BlockerError,
  ChainOf,
  CompletedBlocker,
  SettledBlocker,
} from './src/chains/step_types.ts'
export type { MessageSender } from './src/durable/message_sender.ts'
