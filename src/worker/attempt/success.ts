import { permanent } from './failure.ts'
import { encode } from '../../jobs/payloads/codec.ts'
import { encrypt, encryptsValues } from '../../jobs/payloads/encryption.ts'
import { nameOf } from '../../jobs/definition/job_class.ts'
import { E_INVALID_COMPLETION } from '../errors.ts'
import type { Runtime } from '../../jobs/runtime.ts'
import type { Backend } from '../../jobs/backends.ts'
import { readyClass } from '../../jobs/dispatch/dispatch.ts'
import { announceDispatch } from '../../jobs/dispatch/announce.ts'
import { E_UNSUPPORTED_FEATURE } from '../../stores/errors.ts'
import type { ResolvedOptions } from '../../jobs/definition/option_resolver.ts'
import { findCircularBlocker } from '../../chains/cycles.ts'
import { Continuation, type NextStep } from '../../chains/continuation.ts'
import type { ClaimedJob, Outcome, Transaction } from '../../stores/contract/main.ts'
import { prepareBatch, type PreparedBatch } from '../../jobs/dispatch/prepare_batch.ts'

export interface Success {
  outcome: Outcome
  next?: PreparedBatch
}

export interface SuccessfulRun {
  runtime: Runtime
  backend: Backend
  job: ClaimedJob
  options: ResolvedOptions

  /** That of `complete`. */
  trx?: Transaction
}

/** What to store for the value that a job returned. A plain job's is ready without waiting. */
export function judgeSuccess(result: unknown, run: SuccessfulRun): Success | Promise<Success> {
  const next = Continuation.nextStepOf(result)
  if (run.job.chainId === null) {
    if (!next)
      return { outcome: { type: 'complete', output: null, retention: run.options.keepCompleted } }
    const problem = 'was stored as a plain job, so it has no chain to continue. Start it again'
    throw permanent(new E_INVALID_COMPLETION([run.job.name, problem]))
  }

  return judgeStep(result, next, run)
}

async function judgeStep(
  result: unknown,
  next: NextStep | undefined,
  run: SuccessfulRun
): Promise<Success> {
  const { backend, job, trx } = run
  if (backend.outbox) await next?.choices.sendBlockers?.(true)
  const blockerIds = next?.choices.blockerIds
  const circular =
    blockerIds?.length && (await findCircularBlocker(backend.store, job.chainId!, blockerIds, trx))

  try {
    if (!circular) return await (next ? continueChain(next, run) : finishChain(result, run))
    const problem = `continued after the chain ${circular}, which is its own or waits for it, so neither could ever finish. Leave that chain out of ${next?.choices.settled ? 'afterSettled' : 'after'}()`
    throw new E_INVALID_COMPLETION([job.name, problem])
  } catch (error) {
    // Running the step again would repeat its effects only to return the same bad value.
    throw permanent(error)
  }
}

async function finishChain(result: unknown, run: SuccessfulRun): Promise<Success> {
  const { runtime, job, options } = run
  const { payload: limits, chains } = runtime.settings
  const encoded = encode(result, limits, `the output of "${job.name}"`)
  const output = encryptsValues(job, options) ? encrypt(encoded) : encoded
  const retention = { ageMs: chains.keepCompletedMs, count: null }
  return { outcome: { type: 'complete', output, retention } }
}

async function continueChain(step: NextStep, run: SuccessfulRun): Promise<Success> {
  const { runtime, backend } = run
  const choices = { ...step.choices, encrypt: encryptsValues(run.job, run.options) }
  const next = await prepareBatch(runtime, step.jobClass, [step.input], choices)
  if (typeof next.adapter === 'string' && runtime.backend(next.adapter) !== backend) {
    throw new E_UNSUPPORTED_FEATURE([
      `the adapter "${next.adapter}" for the step "${nameOf(step.jobClass)}"`,
      'a chain stays on the adapter where it started. Give all of its steps the same one',
    ])
  }

  // A blocker whose transaction is still open was started in that of complete().
  step.choices.checkBlockers?.(backend, true)
  await readyClass(runtime, backend, step.jobClass, next)

  // The step is stored by the settlement; the dispatch channel only gives it its trace context.
  let batch = next.batch
  await announceDispatch(next, async (traced) => {
    batch = traced
    return null
  })
  const keepStep = run.options.keepStep
  return { next, outcome: { type: 'continue', next: { ...batch, startsChain: false }, keepStep } }
}
