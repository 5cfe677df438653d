import { createError } from '@adonisjs/core/exceptions'

import { untraced } from '../support/untraced.ts'
import type { JobStore, JobSummary, Transaction } from '../stores/contract/main.ts'

export const E_CIRCULAR_WAIT = createError<[step: string, blockerId: string]>(
  'The step "%s" waits for the chain %s, which waits for it, so neither could ever finish. Leave that chain out of after()',
  'E_CIRCULAR_WAIT'
)

const CHAINS_VISITED = 100
const DEPENDENTS_READ = 1000

/**
 * The blocker that is this chain or waits for it, if a bounded search finds one. The search goes
 * outwards from the chain, which few wait for, rather than from its blockers, which may be thousands.
 */
export async function findCircularBlocker(
  store: JobStore,
  chainId: string,
  blockerIds: readonly string[],
  trx: Transaction | undefined
): Promise<string | undefined> {
  // A job that holds a connection must not wait for a second one.
  const dependentsOf = (id: string): Promise<JobSummary[]> =>
    trx && store.transactions
      ? store.transactions.getDependents(id, DEPENDENTS_READ, trx)
      : store.getDependents(id, DEPENDENTS_READ)

  const waiting = new Set([chainId])
  let visited = 0
  for (const id of waiting) {
    if (++visited > CHAINS_VISITED) break
    for (const step of await untraced(() => dependentsOf(id))) waiting.add(step.chainId!)
  }
  return blockerIds.find((id) => waiting.has(id))
}
