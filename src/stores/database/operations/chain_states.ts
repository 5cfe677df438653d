import type { Session } from '../session.ts'
import { freeKeys, retakeKeys } from './dedup_keys.ts'
import { idsOf } from '../sql.ts'
import { expiry } from '../../rules.ts'
import { toWaiting } from './placement.ts'
import { CHAIN, type ChainRow, type JobRow } from '../rows.ts'
import type { ChainState, FinishedChain } from '../../contract/main.ts'

/** A chain's state, for its dependents to react to. `keepMs` applies to the chains that it fails. */
export interface ChainNews {
  id: string
  state: ChainState | 'missing'
  keepMs: number | null
}

export interface ChainEnd extends ChainNews {
  state: FinishedChain['state']
  output?: string | null
}

export function lockChains(session: Session, ids: string[]): Promise<Map<string, ChainRow>> {
  return session.find<ChainRow>(session.tables.chains, ids, CHAIN, 'wait')
}

export function isBroken(state: ChainNews['state'] | undefined): boolean {
  return state !== 'running' && state !== 'completed'
}

const withoutTtl = (chains: Map<string, ChainRow>) =>
  [...chains.values()].filter((chain) => chain.dedup_ttl_ms === null)

/** Ends the chains alone. The caller has ended their steps, and tells their dependents. */
export async function endChains(session: Session, ends: ChainEnd[]): Promise<void> {
  if (ends.length === 0) return
  const chains = await lockChains(session, idsOf(ends))
  const now = await session.now()
  const updates = ends.map(({ id, state, keepMs, output = null }) => {
    return { id, state, output, finished_at: now, expires_at: expiry(keepMs, now) }
  })
  await session.updateEach(session.tables.chains, updates)
  await freeKeys(session, withoutTtl(chains))

  for (const { id, state } of ends) {
    const chain = chains.get(id)
    if (chain) session.finishedChains.push({ id, name: chain.name, state })
    session.signal('chain', id)
  }
}

/** Gives failed or cancelled jobs a fresh start, and returns the chains that run again. */
export async function revive(session: Session, jobs: JobRow[], dueNow: boolean) {
  if (jobs.length === 0) return []
  const { tables } = session
  const now = await session.now()
  const updates = jobs.map((job) => ({
    ...toWaiting(session, job, dueNow ? now : job.due_at, now),
    attempts: 0,
    stalls: 0,
    last_blame: null,
  }))
  await session.updateEach(tables.jobs, updates)

  const plain = jobs.filter((job) => job.chain_id === null)
  await session.delete(tables.kept, idsOf(plain))
  await retakeKeys(session, plain, false)

  const chainIds = jobs.flatMap((job) => job.chain_id ?? [])
  const chains = await lockChains(session, chainIds)
  const running = { state: 'running', finished_at: null, expires_at: null, overdue: 0 }
  await session.update(tables.chains, chainIds, running)
  await retakeKeys(session, withoutTtl(chains), true)
  return chainIds.map((id): ChainNews => ({ id, state: 'running', keepMs: null }))
}
