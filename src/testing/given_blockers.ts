import { toError } from '../support/safe_error.ts'
import { invalidOption } from '../support/errors.ts'
import { toAttemptError } from '../worker/attempt/failure.ts'
import { encode, type PayloadLimits } from '../jobs/payloads/codec.ts'
import type { ClaimedJob, JobStore, Outcome } from '../stores/contract/main.ts'

export type BlockerEnding =
  | { status: 'completed'; output: unknown }
  | { status: 'failed'; error: Error }
  | { status: 'cancelled' }

/** Ends the chain that stands in for the blocker at `index` of a step that a test runs. */
export async function endBlocker(
  store: JobStore,
  { job, token }: { job: ClaimedJob; token: string },
  ending: BlockerEnding,
  limits: PayloadLimits,
  index: number
): Promise<void> {
  const { id, queue } = job
  const retention = { ageMs: null, count: null }
  const settle = async (outcome: Outcome): Promise<void> =>
    void (await store.exchange([{ id, queue, token, chainId: id, outcome }], null))

  switch (ending?.status) {
    case 'completed': {
      const output = encode(ending.output, limits, `the output of blocker ${index}`)
      return settle({ type: 'complete', output, retention })
    }
    case 'failed':
      return settle({
        type: 'fail',
        error: toAttemptError(toError(ending.error), job, 0),
        retention,
      })
    case 'cancelled':
      return void (await store.changeJobs([id], { type: 'cancel', keepMs: null }))
    default:
      await store.changeJobs([id], { type: 'cancel', keepMs: null })
      throw invalidOption(
        `settled[${index}]`,
        ending,
        'a "status" of completed, failed or cancelled'
      )
  }
}
