import type { DispatchManyResult, DispatchResult } from '@boringnode/queue/types'

import { dispatch } from './dispatch.ts'
import type { JobReference } from '../definition/job_class.ts'
import { DispatchBuilder } from './builders.ts'
import { choose, type DedupInput } from './choices.ts'
import { checkDebounce, type DebounceOptions } from '../../limits/keys.ts'

export class JobDispatcher<Payload> extends DispatchBuilder<DispatchResult> {
  #job: JobReference
  #payload: Payload

  constructor(job: JobReference, payload: Payload) {
    super(job, 'dispatch')
    this.#job = job
    this.#payload = payload
  }

  dedup(options: DedupInput): this {
    return this.choose(() => choose.dedup(options))
  }

  /** Runs the last of a burst of dispatches, once they stop. */
  debounce(options: DebounceOptions): this {
    return this.choose(() => ({ debounce: checkDebounce(options) }))
  }

  protected async send(): Promise<DispatchResult> {
    const { jobIds, deduped } = await dispatch(this.#job, [this.#payload], this.choices)
    return deduped ? { jobId: jobIds[0], deduped } : { jobId: jobIds[0] }
  }
}

export class JobBatchDispatcher<Payload> extends DispatchBuilder<DispatchManyResult> {
  #job: JobReference
  #payloads: readonly Payload[]

  constructor(job: JobReference, payloads: readonly Payload[]) {
    super(job, 'dispatchMany')
    this.#job = job
    this.#payloads = payloads
  }

  protected async send(): Promise<DispatchManyResult> {
    const { jobIds } = await dispatch(this.#job, this.#payloads, this.choices)
    return { jobIds }
  }
}
