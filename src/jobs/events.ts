import type { Logger } from '@adonisjs/core/logger'
import type { EmitterService } from '@adonisjs/core/types'

import type { JobContext } from './context/job_context.ts'
import { listenerScope } from './context/listener_scope.ts'
import { safeError } from '../support/safe_error.ts'
import type { FinishedChain, JobBatch } from '../stores/contract/main.ts'

interface JobEvent {
  jobId: string
  name: string
  queue: string
}

interface AttemptEvent extends JobEvent {
  attempt: number
  chainId: string | null
  context: JobContext
}

interface WorkerEvent {
  workerId: string
  queues: string[]
  concurrency: number
}

export interface QueueEventsList {
  'queue:job:dispatched': JobEvent & { payload: unknown }
  'queue:job:started': AttemptEvent
  'queue:job:completed': AttemptEvent & { durationMs: number }
  'queue:job:retrying': AttemptEvent & { durationMs: number; error: Error; retryAt: Date }
  'queue:job:failed': AttemptEvent & { durationMs: number; error: Error }
  'queue:job:suspended': AttemptEvent & {
    durationMs: number
    message: string
    key: string
    timesOutAt: Date | null
  }
  'queue:job:stalled': JobEvent & { stalledCount: number }
  'queue:message:sent': { messageId: string; name: string; key: string; payload: unknown }
  'queue:chain:finished': {
    chainId: string
    name: string
    status: 'completed' | 'failed' | 'cancelled'
  }
  'queue:worker:started': WorkerEvent
  'queue:worker:stopped': WorkerEvent
}

declare module '@adonisjs/core/types' {
  interface EventsList extends QueueEventsList {}
}

/** Emits without waiting, so that a slow or failing listener harms no job. */
export class QueueEvents {
  #emitter: EmitterService | null
  #logger: Logger
  #emitUnheard: boolean
  #pending = new Set<Promise<void>>()

  /** `emitUnheard` is for tests, where a faked emitter records events that have no listener. */
  constructor(emitter: EmitterService | null, logger: Logger, emitUnheard: boolean) {
    this.#emitter = emitter
    this.#logger = logger
    this.#emitUnheard = emitUnheard
  }

  /** Lets a hot path skip building an event. */
  wants(name: keyof QueueEventsList): boolean {
    return this.#emitter !== null && (this.#emitUnheard || this.#emitter.hasListeners(name))
  }

  emit<Name extends keyof QueueEventsList>(name: Name, event: QueueEventsList[Name]): void {
    if (!this.wants(name)) return
    const emitted: Promise<void> = listenerScope
      .run(true, () => this.#emitter!.emit(name, event as never))
      .catch((error: unknown) =>
        this.#logger.error({ err: safeError(error) }, `A "${name}" listener threw`)
      )
      .finally(() => this.#pending.delete(emitted))
    this.#pending.add(emitted)
  }

  dispatched({ batch, payloads }: { batch: JobBatch; payloads: readonly unknown[] }): void {
    if (!this.wants('queue:job:dispatched')) return
    const { name, queue } = batch
    batch.items.forEach(({ id }, index) => {
      this.emit('queue:job:dispatched', { jobId: id, name, queue, payload: payloads[index] })
    })
  }

  chainsFinished(chains: readonly FinishedChain[]): void {
    for (const { id, name, state } of chains) {
      this.emit('queue:chain:finished', { chainId: id, name, status: state })
    }
  }

  /** Resolves when the listeners that are running now have ended. */
  async idle(): Promise<void> {
    await Promise.all(this.#pending)
  }
}
