import { encodeMeta } from '../jobs/payloads/meta.ts'
import type { FakeStore } from './fake_store.ts'
import { newJobId } from '../support/job_id.ts'
import type { Runtime } from '../jobs/runtime.ts'
import { wholeNumber } from '../support/checks.ts'
import { prepareBatch } from '../jobs/dispatch/prepare_batch.ts'
import { decode, encode } from '../jobs/payloads/codec.ts'
import type { AnyJobClass } from '../jobs/definition/job_class.ts'
import type { CarriedValues } from '../jobs/context/job_context.ts'
import type { InlineRunner } from '../worker/inline_runner.ts'
import type { JobBatch } from '../stores/contract/main.ts'
import { endBlocker, type BlockerEnding } from './given_blockers.ts'

export interface RunOptions {
  /** From 1. Past `maxRetries`, a throw also runs `failed()`. */
  attempt?: number

  /** In place of what `carry` would capture. */
  carried?: CarriedValues & Record<string, unknown>

  /** For a chain step, the output of each of its blockers. */
  blockers?: readonly unknown[]

  /** In place of `blockers`, for a `settled` step: how each of them ended. */
  settled?: readonly BlockerEnding[]
}

export interface RunResult<Output = unknown> {
  /** `suspended`: a `receive` found no message. Send one before the run. */
  status: 'completed' | 'rescheduled' | 'suspended'

  /** What a step ended its chain with. */
  output?: Output

  /** What `rescheduleJob` asked for. */
  delayMs?: number
}

/** One attempt of a job, as a worker would run it. Rejects with whatever the job threw. */
export async function runJob(
  runtime: Runtime,
  store: FakeStore,
  runner: InlineRunner,
  { jobClass, payload }: { jobClass: AnyJobClass; payload: unknown },
  { attempt = 1, carried, blockers = [], settled }: RunOptions
): Promise<RunResult> {
  const attempts = wholeNumber(attempt, 'attempt', 1) - 1
  const limits = runtime.settings.payload
  const endings = settled ?? blockers.map((output) => ({ status: 'completed', output }) as const)
  const blockerIds = endings.map(() => newJobId())
  const choices = { blockerIds, settled: settled && (true as const) }
  const { batch, meta } = await prepareBatch(runtime, jobClass, [payload], choices)
  delete batch.items[0].key
  if (carried) batch.meta = encodeMeta({ ...meta, carried: encode(carried, limits, '"carried"') })
  runtime.registry.adopt(jobClass, batch.items)

  const claim = async (one: JobBatch) => {
    const terms = runner.newTerms()
    await store.enqueueUnlisted(one)
    const [job] = await store.claimById([one.items[0].id], terms)
    return { job, token: terms.token }
  }

  for (const [index, id] of blockerIds.entries()) {
    const items = [{ id, payload: 'null' }]
    const held = await claim({ ...batch, items, name: 'blocker', blockers: null })
    await endBlocker(store, held, endings[index], limits, index)
  }

  const { job, token } = await claim(batch)
  const { status, error, delayMs } = await runner.run(runtime, { ...job, attempts }, token)
  if (status === 'completed') {
    const chain = await store.getChain(job.id)
    return chain?.output ? { status, output: decode(chain.output) } : { status }
  }

  // A later drain() must not run it again.
  await store.changeJobs([job.id], { type: 'remove' })
  if (status === 'rescheduled') return { status, delayMs }
  if (status === 'suspended') return { status }
  throw error ?? new Error(`The job was ${status}`)
}
