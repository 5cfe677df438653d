import { tracingChannels } from '@boringnode/queue'
import type { JobDispatchMessage } from '@boringnode/queue/types'

import { encodeMeta } from '../payloads/meta.ts'
import { traceSafely } from '../../support/trace_safely.ts'
import { untraced } from '../../support/untraced.ts'
import type { PreparedBatch } from './prepare_batch.ts'
import type { DedupResult, Due, JobBatch } from '../../stores/contract/main.ts'

export function delayOf(due: Due): number {
  return 'afterMs' in due ? due.afterMs : Math.max(0, due.at - Date.now())
}

/** Stores a batch inside the dispatch channel, with the trace context that a subscriber gives it. */
export function announceDispatch(
  { batch, payloads, meta }: PreparedBatch,
  store: (batch: JobBatch) => Promise<DedupResult | null>
): Promise<DedupResult | null> {
  const { dispatchChannel } = tracingChannels
  if (!dispatchChannel.hasSubscribers) return untraced(() => store(batch))

  const createdAt = Date.now()
  const message: JobDispatchMessage = {
    queue: batch.queue,
    delay: batch.due ? delayOf(batch.due) : undefined,
    jobs: batch.items.map(({ id }, index) => ({
      id,
      name: batch.name,
      payload: payloads[index],
      attempts: 0,
      priority: batch.priority,
      groupId: batch.groupId ?? undefined,
      createdAt,
    })),
  }

  return traceSafely(dispatchChannel, message, async () => {
    const traced = { ...batch, meta: encodeMeta({ ...meta, trace: message.jobs[0].traceContext }) }
    const result = await untraced(() => store(traced))
    message.dedupOutcome = result?.outcome
    return result
  })
}
