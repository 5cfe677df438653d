import { decode } from '../jobs/payloads/codec.ts'
import { E_CORRUPT_JOB } from '../jobs/errors.ts'
import type { CompletedBlocker } from './step_types.ts'
import type { JobHeader, JobStore } from '../stores/contract/main.ts'

const PAGE = 1000

const blockersByStep = new WeakMap<object, CompletedBlocker[]>()

/** What `this.blockers` gives a running step. */
export function blockersOf(step: object): CompletedBlocker[] {
  return blockersByStep.get(step) ?? []
}

export function giveBlockers(step: object, blockers: CompletedBlocker[]): void {
  blockersByStep.set(step, blockers)
}

export async function loadBlockers(store: JobStore, job: JobHeader): Promise<CompletedBlocker[]> {
  const blockers: CompletedBlocker[] = []
  while (blockers.length < job.blockerCount) {
    const page = await store.getBlockers(job.id, { from: blockers.length, limit: PAGE }, true)
    if (page.length === 0) throw new E_CORRUPT_JOB(['some of its blockers are gone'])

    for (const { chainId, name, state, output } of page) {
      if (state !== 'completed' || output === null) {
        throw new E_CORRUPT_JOB([`its blocker ${chainId} is ${state}`])
      }
      blockers.push({ id: chainId, name, output: decode(output) })
    }
  }
  return blockers
}
