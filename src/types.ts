export type * from '@boringnode/queue/types'

export type { DatabaseDriverConfig, RedisDriverConfig } from './app/drivers.ts'
export type { QueueService } from './app/queue_service.ts'
export type { Chain } from './chains/chain_job.ts'
export type { ChainProgress } from './chains/chain_progress.ts'
export type { ChainStep } from './chains/chain_steps.ts'
export type { ChainOutput } from './chains/step_types.ts'
export type { QueueConfig } from './config/types.ts'
export type { WorkerConfig } from './config/worker_types.ts'
export type { Cursor } from './durable/checkpoint.ts'
export type { MessageOptions } from './durable/definitions.ts'
export type { MessageDefinition } from './durable/message.ts'
export type { SendResult } from './durable/send.ts'
export type { DedupOptions } from './jobs/dispatch/choices.ts'
export type {
  BackoffConfig,
  JobClass,
  JobOptions,
  JobRetention,
} from './jobs/definition/job_options.ts'
export type { DebounceOptions } from './limits/keys.ts'
export type { LimitOptions } from './limits/limit_option.ts'
export type { Duration } from './support/duration.ts'
export type { Carrier } from './jobs/context/carry.ts'
export type { QueueEventsList } from './jobs/events.ts'
export type { CarriedValues } from './jobs/context/job_context.ts'
export type { JobMiddleware, NextFn } from './jobs/context/middleware.ts'
export type { Slice } from './jobs/discovery/slice.ts'
export type { ChainState, DedupOutcome, JobState } from './stores/contract/main.ts'
export type * from './management/types.ts'
export type { QueueManagement } from './management/queue_management.ts'
export type { QueueFake } from './testing/queue_fake.ts'
