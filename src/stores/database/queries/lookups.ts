import { idsOf, raw, sql } from '../sql.ts'
import { blockerOf, firstPayloads } from '../../rules.ts'
import type { Session } from '../session.ts'
import { errorsOf, SUMMARY, summaryOf, type ChainRow, type SummaryRow } from '../rows.ts'
import {
  BLOCKER,
  blockerIds,
  BROKEN,
  MET,
  pageOfBlockers,
  WAITING,
} from '../operations/blockers.ts'
import type { BlockerRow } from '../operations/blockers.ts'
import type {
  ChainSummary,
  JobSummary,
  Range,
  StoredBlocker,
  StoredChain,
  StoredJob,
} from '../../contract/main.ts'

interface FullChainRow extends ChainRow {
  step_count: number
  output: string | null
  created_at: number
  finished_at: number | null
}

const CHAIN_SUMMARY = raw('id, name, state, current_job_id, step_count, created_at, finished_at')

export async function getJob(session: Session, id: string): Promise<StoredJob | null> {
  type FullRow = SummaryRow & { payload: string; meta: string }
  const row = await session.findOne<FullRow>(
    session.tables.jobs,
    id,
    sql`${SUMMARY}, payload, meta`
  )
  if (!row) return null
  return { ...summaryOf(row), payload: row.payload, meta: row.meta, errors: errorsOf(row.errors) }
}

export async function getChain(session: Session, id: string): Promise<StoredChain | null> {
  const columns = sql`${CHAIN_SUMMARY}, output`
  const row = await session.findOne<FullChainRow>(session.tables.chains, id, columns)
  return row ? { ...chainSummaryOf(row), output: row.output } : null
}

export async function getChainSummaries(session: Session, ids: string[]): Promise<ChainSummary[]> {
  const rows = await session.find<FullChainRow>(session.tables.chains, ids, CHAIN_SUMMARY)
  return [...rows.values()].map(chainSummaryOf)
}

function chainSummaryOf(row: FullChainRow): ChainSummary {
  return {
    id: row.id,
    name: row.name,
    state: row.state,
    currentJobId: row.current_job_id,
    stepCount: row.step_count,
    createdAt: row.created_at,
    finishedAt: row.finished_at,
  }
}

export async function getPayloads(session: Session, ids: string[]): Promise<(string | null)[]> {
  type PayloadRow = { id: string; payload: string; payload_size: number }
  const { jobs } = session.tables
  const sizes = await session.find<PayloadRow>(jobs, ids, raw('id, payload_size'))
  const first = firstPayloads(ids, (id) => sizes.get(id)?.payload_size ?? 0)
  const rows = await session.find<PayloadRow>(jobs, first, raw('id, payload'))
  return first.map((id) => rows.get(id)?.payload ?? null)
}

export async function currentJobId(session: Session, chainId: string, lock?: 'wait') {
  const columns = raw('id, current_job_id')
  const chain = await session.findOne<ChainRow>(session.tables.chains, chainId, columns, lock)
  return chain?.current_job_id
}

/** The earlier steps are listed in `kept`, so the jobs table needs no index on chains. */
export async function getSteps(session: Session, chainId: string, range: Range) {
  const { dialect, tables } = session
  for (let tries = 1; ; tries++) {
    const latest = await currentJobId(session, chainId)
    if (latest === undefined) return []
    const earlier = await session.rows<{ id: string }>(sql`
      SELECT id FROM ${dialect.indexed(tables.kept, 'by_scope')}
      WHERE scope = ${chainId} AND sort_key >= ${range.from} ORDER BY sort_key LIMIT ${range.limit}`)
    const steps = await summaries(session, [...idsOf(earlier), latest])

    // The latest step is gone if the chain moved on between these reads.
    if (tries < 5 && !steps.some(({ id }) => id === latest)) continue
    return steps.filter(({ step }) => step >= range.from).slice(0, range.limit)
  }
}

export async function getBlockers(
  session: Session,
  jobId: string,
  { from, limit }: Range,
  withOutput: boolean
): Promise<StoredBlocker[]> {
  const { tables } = session
  const job = await session.findOne<SummaryRow>(tables.jobs, jobId, raw('id, blocker_count'))
  const ids = blockerIds(jobId, from, Math.min(from + limit, job?.blocker_count ?? 0))
  const blockers = await session.find<BlockerRow>(tables.blockers, ids, BLOCKER)
  const chainIds = ids.flatMap((id) => blockers.get(id)?.chain_id ?? [])
  const columns = raw(
    `id, name, state, current_job_id, ${withOutput ? 'output' : 'NULL AS output'}`
  )
  const chains = await session.find<FullChainRow>(tables.chains, chainIds, columns)
  const failed = [...chains.values()].filter(({ state }) => withOutput && state === 'failed')
  const failedIds = failed.map((chain) => chain.current_job_id)
  const steps = await session.find<SummaryRow>(tables.jobs, failedIds, raw('id, errors'))
  return chainIds.map((chainId) => {
    const chain = chains.get(chainId)
    const errors = errorsOf(steps.get(chain?.current_job_id ?? '')?.errors ?? null)
    return blockerOf(chainId, chain, withOutput, errors.at(-1))
  })
}

export async function getDependents(session: Session, chainId: string, limit: number) {
  const ids = new Set<string>()
  for (const status of [WAITING, BROKEN, MET]) {
    // A step may name the chain many times, so a page can hold fewer steps than blockers.
    for (let after = ''; ids.size < limit;) {
      const page = await pageOfBlockers(session, { chainId, status, after }, 500)
      for (const blocker of page) ids.add(blocker.job_id)
      if (page.length < 500) break
      after = page.at(-1)!.id
    }
  }
  return summaries(session, [...ids].slice(0, limit))
}

async function summaries(session: Session, ids: string[]): Promise<JobSummary[]> {
  const rows = await session.find<SummaryRow>(session.tables.jobs, ids, SUMMARY)
  return [...new Set(ids)].flatMap((id) => rows.get(id) ?? []).map(summaryOf)
}
