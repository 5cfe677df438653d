import { decode } from '../jobs/payloads/codec.ts'
import { E_CORRUPT_JOB } from '../jobs/errors.ts'
import { decodeMeta } from '../jobs/payloads/meta.ts'
import { rescheduleJob } from '../jobs/context/control.ts'
import { describeChain, missingChain } from './chain_ending.ts'
import { E_CHAIN_CANCELLED, E_CHAIN_FAILED } from './errors.ts'
import type { BlockerError, CompletedBlocker, SettledBlocker } from './step_types.ts'
import type { ClaimedJob, JobStore, StoredBlocker } from '../stores/contract/main.ts'

const PAGE = 1000
const SOONEST_LOOK_MS = 250
const LATEST_LOOK_MS = 30_000

type Blocker = CompletedBlocker | SettledBlocker

const blockersByStep = new WeakMap<object, Blocker[]>()

/** What `this.blockers` gives a running step. */
export function blockersOf(step: object): Blocker[] {
  return blockersByStep.get(step) ?? []
}

export function giveBlockers(step: object, blockers: Blocker[]): void {
  blockersByStep.set(step, blockers)
}

export async function loadBlockers(store: JobStore, job: ClaimedJob): Promise<Blocker[]> {
  const { settled } = decodeMeta(job.meta)
  const blockers: Blocker[] = []
  while (blockers.length < job.blockerCount) {
    const page = await store.getBlockers(job.id, { from: blockers.length, limit: PAGE }, true)
    if (page.length === 0) throw new E_CORRUPT_JOB(['some of its blockers are gone'])

    for (const blocker of page) {
      if (settled && blocker.state === 'running') waitAgain(job)
      blockers.push(settled ? toSettled(blocker) : toCompleted(blocker))
    }
  }
  return blockers
}

/**
 * A blocker has been retried since the step was released. The store will not tell the step of its
 * end, so the step looks again: the longer its blockers took before, the less often.
 */
function waitAgain({ claimedAt, createdAt }: ClaimedJob): never {
  const tenthMs = Math.round((claimedAt - createdAt) / 10)
  rescheduleJob({ afterMs: Math.min(Math.max(tenthMs, SOONEST_LOOK_MS), LATEST_LOOK_MS) })
}

function toCompleted({ chainId: id, name, state, output }: StoredBlocker): CompletedBlocker {
  if (state !== 'completed' || output === null) {
    throw new E_CORRUPT_JOB([`its blocker ${id} is ${state}`])
  }

  // For a class that has become `settled` since. Hidden, as other steps may return their blockers.
  const blocker = { id, name, output: decode(output) }
  return Object.defineProperty(blocker, 'status', { value: 'completed' })
}

function toSettled(blocker: StoredBlocker): SettledBlocker {
  const { chainId: id, name, state } = blocker
  if (state === 'completed') return { ...toCompleted(blocker), status: state }

  const { name: kind, message, code, stack } = errorOf(blocker)
  const error: BlockerError = { name: kind, message }
  if (code !== undefined) error.code = code
  if (stack !== undefined) error.stack = stack
  return { id, name, status: state === 'cancelled' ? state : 'failed', error }
}

function errorOf(blocker: StoredBlocker): BlockerError {
  const { chainId: id } = blocker
  if (blocker.state === 'missing') return withoutStack(missingChain({ id }))

  const chain = describeChain({ id, name: blocker.name })
  if (blocker.state === 'cancelled') return withoutStack(new E_CHAIN_CANCELLED([chain]))
  const message = `The chain ${chain} failed through a blocker of its own`
  return blocker.error ?? { name: E_CHAIN_FAILED.name, message, code: E_CHAIN_FAILED.code }
}

function withoutStack({ name, message, code }: BlockerError): BlockerError {
  return { name, message, code }
}
