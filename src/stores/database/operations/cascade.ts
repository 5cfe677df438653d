import { idsOf } from '../sql.ts'
import type { Session } from '../session.ts'
import { defer, type Task } from './tasks.ts'
import { CHAIN, JOB, type ChainRow, type JobRow } from '../rows.ts'
import { toFinished, toWaiting, type JobUpdate } from './placement.ts'
import { endChains, isBroken, lockChains, revive } from './chain_states.ts'
import type { ChainEnd, ChainNews } from './chain_states.ts'
import { BLOCKER, blockersOf, BROKEN, MET, pageOfBlockers, WAITING, waitingOn } from './blockers.ts'
import type { BlockerRow } from './blockers.ts'
import { hasMark, SETTLES } from '../marks.ts'
import { tallySettled } from './settled_steps.ts'

/*
 * No dependent is missed, because whoever changes a chain locks it and then reads its blockers, and
 * whoever adds a blocker writes it and then locks the chain. No dependent is told twice, because a
 * blocker's status only changes under the lock of its step.
 */

/** A round takes several statements however few its rows, so a long line of chains is sliced too. */
const ROUND_COST = 10

/** Tells dependents, and theirs in turn, as far as the budget goes. The chains are locked. */
export async function cascade(session: Session, changed: ChainNews[]): Promise<void> {
  while (changed.length > 0) {
    const allowed = Math.max(0, session.budget)
    const blockers = await waitingOn(session, idsOf(changed), allowed + 1)
    if (blockers.length > allowed) {
      const tasks = changed.map(({ id, keepMs }) => ({ subject: id, keepMs }))
      return defer(session, 'cascade', tasks)
    }
    session.budget -= blockers.length + ROUND_COST
    changed = await react(session, blockers, changed)
  }
}

export async function resumeCascade(session: Session, task: Task): Promise<void> {
  const { subject: chainId, keep_ms: keepMs } = task
  const news = await lockedNews(session, [chainId], keepMs)
  const limit = session.budget
  const pageOf = (status: number) =>
    pageOfBlockers(session, { chainId, status, after: task.detail }, limit)
  const unmet = [...(await pageOf(WAITING)), ...(await pageOf(BROKEN))]
  const page = unmet
    .sort((a, b) => Buffer.compare(Buffer.from(a.id), Buffer.from(b.id)))
    .slice(0, limit)
  if (page.length === limit) {
    await defer(session, 'cascade', [{ subject: chainId, detail: page.at(-1)!.id, keepMs }])
  }
  session.budget -= page.length + ROUND_COST
  await cascade(session, await react(session, page, news))
}

/** Brings new blockers up to date with their chains. */
export async function link(session: Session, blockers: BlockerRow[], keepMs: number | null) {
  const chainIds = blockers.map((blocker) => blocker.chain_id)
  const news = await lockedNews(session, chainIds, keepMs)
  const ended = new Set(idsOf(news.filter(({ state }) => state !== 'running')))
  const affected = blockers.filter((blocker) => ended.has(blocker.chain_id))
  await cascade(session, await react(session, affected, news))
}

export async function linkSteps(session: Session, jobIds: string[], keepMs: number | null) {
  const steps = await session.find<JobRow>(session.tables.jobs, jobIds, JOB)
  await link(session, await unmetBlockersOf(session, [...steps.values()]), keepMs)
}

/** For each of these locked steps that has one, a blocker that is failed, cancelled or missing. */
export async function brokenBlockers(session: Session, steps: JobRow[]) {
  const broken = new Map<string, string>()
  const note = async (candidates: { job_id: string; chain_id: string }[]) => {
    const chainIds = candidates.map((candidate) => candidate.chain_id)
    const chains = await session.find<ChainRow>(session.tables.chains, chainIds, CHAIN)
    for (const { job_id: jobId, chain_id: chainId } of candidates) {
      if (!broken.has(jobId) && isBroken(chains.get(chainId)?.state)) broken.set(jobId, chainId)
    }
  }

  // The one that failed the step is usually still broken, which spares reading thousands of others.
  const failed = steps.filter((step) => step.failed_blocker_id !== null)
  await note(failed.map((step) => ({ job_id: step.id, chain_id: step.failed_blocker_id! })))
  const others = steps.filter((step) => !broken.has(step.id) && !hasMark(step, SETTLES))
  await note(await unmetBlockersOf(session, others))
  return broken
}

async function unmetBlockersOf(session: Session, steps: JobRow[]): Promise<BlockerRow[]> {
  const blockers = await blockersOf(session, steps)
  return blockers.filter(({ status }) => status === WAITING)
}

async function lockedNews(session: Session, chainIds: string[], keepMs: number | null) {
  const chains = await lockChains(session, chainIds)
  return [...new Set(chainIds)].map((id): ChainNews => ({
    id,
    keepMs,
    state: chains.get(id)?.state ?? 'missing',
  }))
}

/** Releases, fails or revives the steps of these blockers. Returns the chains that this changed. */
async function react(session: Session, blockers: BlockerRow[], news: ChainNews[]) {
  if (blockers.length === 0) return []
  const newsOf = new Map(news.map((one) => [one.id, one]))
  const byStep = Map.groupBy(blockers, (blocker) => blocker.job_id)
  const steps = await session.find<JobRow>(session.tables.jobs, byStep.keys(), JOB, 'wait')
  const stateOf = (chainId: string) => newsOf.get(chainId)!.state
  const settling = [...steps.values()].filter((step) => hasMark(step, SETTLES))
  await tallySettled(session, settling, byStep, stateOf)
  for (const { id } of settling) steps.delete(id)

  const completed = blockers.filter(
    (row) => steps.has(row.job_id) && stateOf(row.chain_id) === 'completed'
  )
  const met = await markMet(session, completed)
  const now = await session.now()

  const updates: JobUpdate[] = []
  const ends: ChainEnd[] = []
  const revivable: JobRow[] = []
  for (const step of steps.values()) {
    const own = byStep.get(step.id)!
    const bad = own.map((row) => newsOf.get(row.chain_id)!).find(({ state }) => isBroken(state))
    const metCount = own.filter(({ id }) => met.has(id)).length
    step.blockers_left -= metCount
    const count = { id: step.id, blockers_left: step.blockers_left }

    if (step.state === 'blocked' && bad) {
      updates.push({ ...toFinished(step.id, 'failed', now), ...count, failed_blocker_id: bad.id })
      ends.push({ id: step.chain_id!, state: 'failed', keepMs: bad.keepMs })
    } else if (step.state === 'blocked' && step.blockers_left === 0 && metCount > 0) {
      // The step may have been created since this transaction first read the clock.
      const dueAt = Math.max(step.due_at, step.now)
      updates.push({ ...toWaiting(session, step, dueAt, step.now), ...count })
    } else {
      if (metCount > 0) updates.push(count)
      if (step.failed_blocker_id !== null && !bad) revivable.push(step)
    }
  }
  await session.updateEach(session.tables.jobs, updates)
  await endChains(session, ends)
  return [...ends, ...(await reviveUnblocked(session, revivable))]
}

/** Returns the ids of those that were still waiting once their steps were locked. */
async function markMet(session: Session, blockers: BlockerRow[]): Promise<Set<string>> {
  const table = session.tables.blockers
  const current = await session.find<BlockerRow>(table, idsOf(blockers), BLOCKER)
  const ids = idsOf([...current.values()].filter(({ status }) => status === WAITING))
  await session.update(table, ids, { status: MET })
  return new Set(ids)
}

async function reviveUnblocked(session: Session, steps: JobRow[]): Promise<ChainNews[]> {
  const broken = await brokenBlockers(session, steps)
  const blamedAnew = steps
    .filter((step) => broken.has(step.id) && broken.get(step.id) !== step.failed_blocker_id)
    .map(({ id }) => ({ id, failed_blocker_id: broken.get(id)! }))
  await session.updateEach(session.tables.jobs, blamedAnew)

  const unblocked = steps.filter((step) => !broken.has(step.id))
  return revive(session, unblocked, false)
}
